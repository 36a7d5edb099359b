import pytest

from vnfpp.runtime.compiling.pipeline import _with_room_for_frames


def test_deep_calls_in_the_compiler_ask_for_no_new_memory():
    resource = pytest.importorskip("resource")

    def descend(depth):
        return depth and descend(depth - 1)

    def page_faults(repeats):
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(repeats):
            descend(500)
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    assert _with_room_for_frames(page_faults, 1000) < 1000  # there would be several in each descent
