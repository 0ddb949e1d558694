"""What happens to a signal on its way: fading and oscillators."""

from .settings import ChannelOptions, ChannelSettings

__all__ = ["ChannelOptions", "ChannelSettings"]
