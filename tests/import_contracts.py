"""A contract for import-linter, which has none of its own for private modules."""

from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """A module whose name starts with an underscore is for its own package alone."""

    def check(self, graph, verbose):
        breaches = [
            (importer, imported)
            for imported in sorted(graph.modules)
            if imported.startswith("eventspec.")
            for importer in sorted(graph.find_modules_that_directly_import(imported))
            if not f"{importer}.".startswith(_owner(imported))
        ]
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check):
        for importer, imported in check.metadata["breaches"]:
            output.print_error(f"{importer} imports {imported}", bold=False)


def _owner(module):
    """Return the package that holds the innermost private name, or nothing if there is none."""
    package, is_private, _ = module.rpartition("._")
    return f"{package}." if is_private else ""
