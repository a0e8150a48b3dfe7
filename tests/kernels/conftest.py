import pytest

from thinrank._core import _kernels


@pytest.fixture(params=_kernels.instruction_sets())
def each_isa(request):
    """Run a test on every instruction set that the processor has."""
    before = _kernels.instruction_set()
    _kernels.use_instruction_set(request.param)
    yield
    _kernels.use_instruction_set(before)
