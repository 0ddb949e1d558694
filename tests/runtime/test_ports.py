from contextlib import suppress
from itertools import count

import zmq

from bemrx import Buffer
from bemrx.runtime.ports import Amount, Inlet, Outlet, StoppedError


def test_a_source_that_must_drop_goes_on_only_once_half_its_window_is_free():
    context, numbers, taken = zmq.Context(), count(), []
    try:
        outlet = Outlet(context, "tcp://127.0.0.1:0", [[b"lane"]], Amount(256, 2**20), bool)
        inlet = Inlet(context, outlet.address, b"lane")
        outlet.wait_for_readers()
        while len(taken) < 300:
            outlet.offer(Buffer("numbers", number := next(numbers)))
            assert number < 700, "the source never went on"
            if number >= 300:
                with suppress(StoppedError):  # one look, as nothing may be under way
                    taken += [buffer.sequence for buffer in inlet.receive(iter([False, True]).__next__)]
    finally:
        context.destroy(linger=0)
    assert taken == [*range(256), *range(taken[256], taken[256] + 44)]
    assert taken[256] > 300 + 128
