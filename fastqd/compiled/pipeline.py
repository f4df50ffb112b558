"""Numba's compiler, made to optimise a kernel once.

Left alone, it optimises every function three times and turns it into machine code, and does both
again in each caller. Here a callee stays as it was lowered until a whole kernel is linked.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Whole(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Part(_Whole):
    """It has no machine code, and so nothing that Python could call."""

    def finalize(self) -> None:
        for callee in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(callee._get_module_for_linking(), preserve=True)
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return self

    def set_env(self, *_: Any) -> None:
        pass


class Whole(Compiler):
    _library = _Whole

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = self._library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)


class Part(Whole):
    _library = _Part
