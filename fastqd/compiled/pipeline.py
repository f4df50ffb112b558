"""Numba's compiler, made to optimise a kernel once, and to skip the passes that no kernel needs.

Left alone, Numba optimises every function three times and turns it into machine code, and does both
again in each caller. Here a callee stays as it was lowered until a whole kernel is linked.
"""

from typing import Any

from numba import types
from numba.core import ir_utils, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager, register_pass

from .lowering import Lower, extreme_of


class _Whole(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Part(_Whole):
    """A callee's library. It has no machine code, and so nothing that Python could call."""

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


class _Typing:
    """Numba's typing context, which here works out each kind of call once and not in every pass."""

    def __init__(self, context: Any) -> None:
        self._context, self._known = context, dict[Any, Any]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if extreme_of(function, arguments):
            kinds = list(map(types.unliteral, arguments))
            return self._context.unify_types(*kinds)(*kinds)
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if key not in self._known:
            self._known[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._known[key]


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):
    _name = "fastqd_lowering"
    lowering_class = Lower


@register_pass(mutates_CFG=True, analysis_only=False)
class _StripPhis(typed_passes.PreLowerStripPhis):
    """Numba's pass, without the analysis of variables' lifetimes, which only generators need."""

    _name = "fastqd_strip_phis"

    def run_pass(self, state: Any) -> bool:
        code = self._strip_phi_nodes(state.func_ir)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


class Part(Compiler):
    """The compiler for any function that only compiled code calls."""

    _library: type[_Whole] = _Part

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = self._library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)


class Callee(Part):
    """The compiler for plain loops: no closures, generators, `with` or branches on types."""

    def define_pipelines(self) -> list[Any]:
        self.state.typingctx, manager = _Typing(self.state.typingctx), PassManager("nopython")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            _StripPhis,
            *[typed_passes.IRLegalization] * self.state.flags.nrt,  # it releases references
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            manager.add_pass(each)
        manager.finalize()
        return [manager]


class Kernel(Callee):
    _library = _Whole
