"""Two variants of numba's compiler, which leave out work that our code does not need.

numba optimises each function and turns it into machine code, and then does both again in each
function that calls it. A helper four calls deep is so compiled five times. Here it is only
translated to LLVM's language, and the outermost function optimises the whole once.

The methods that are replaced are private to numba. If it renames one, compiling is only slower.
"""

import gc
from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _OptimisedAsAWhole(JITCodeLibrary):  # type: ignore[misc]
    """The code of a function that Python calls, with that of its helpers."""

    def _optimize_functions(self, _module: Any) -> None:
        """Skip the pass over single functions. The passes over the whole do its work too."""

    def _optimize_final_module(self) -> None:
        """Skip the first of numba's two rounds, unless it has reference counts to prune."""
        module: Any = self._final_module
        passes = self._codegen._module_pass_manager()
        counts_references = any(each.name == "NRT_incref" for each in module.functions)
        if counts_references or not isinstance(passes, tuple):  # older versions give no builder
            super()._optimize_final_module()
        else:
            manager, builder = passes
            manager.run(module, builder)


class _LeftToTheCaller(_OptimisedAsAWhole):
    """The code of a helper, which only ever runs as a part of its caller's."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        """The caller optimises it."""

    def _finalize_final_module(self) -> None:
        """Make machine code of nothing but the variables that numba will fill in."""
        code = self._final_module
        self._final_module = self._variables = _variables_of(code)
        super()._finalize_final_module()
        self._final_module = code


def _variables_of(code: Any) -> Any:
    """A module with just the pointers through which `code` finds its Python objects."""
    module = ir.Module()
    for variable in code.global_variables:
        if variable.linkage == binding.Linkage.common:
            pointer = ir.GlobalVariable(module, ir.IntType(8).as_pointer(), variable.name)
            pointer.linkage, pointer.initializer = "common", pointer.value_type(None)
    variables = binding.parse_assembly(str(module))
    variables.triple, variables.data_layout = code.triple, code.data_layout
    return variables


class EntryCompiler(Compiler):  # type: ignore[misc]
    """Compiles a function that Python calls."""

    library_type: Any = _OptimisedAsAWhole

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_type(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects, which the collector would look through many times.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(EntryCompiler):
    """Compiles a function that only compiled code calls."""

    library_type = _LeftToTheCaller
