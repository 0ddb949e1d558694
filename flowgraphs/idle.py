"""Notes on options that were given and have no effect."""

from bemrx.estimation.catalog import EstimatorOptions, idle_notes
from bemrx.impairments import ChannelSettings
from bemrx.impairments.advice import idle_settings, is_chosen
from bemrx.support.flags import was_typed
from bemrx.support.notices import say


def note_idle_receiver(estimator: str, tuning: EstimatorOptions, inline: bool) -> None:
    for note in idle_notes([estimator], tuning):
        say(note)
    if inline and was_typed("workers"):
        say("--workers has no effect with --inline.")


def note_idle_defaults(settings: ChannelSettings) -> None:
    """The Channel notes the others itself, but cannot tell that a default was typed."""
    for name, note in idle_settings(settings).items():
        if was_typed(name) and getattr(settings, name) and not is_chosen(settings, name):
            say(note)
