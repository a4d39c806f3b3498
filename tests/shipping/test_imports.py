"""No module imports itself by way of others, not even for type checking or inside a function."""

import grimp

# Circles that remain inside two solvers, each as one of its imports. This list may only shrink.
REMAINING = [
    ("core.models.dynamic.preconditioner", "core.models.dynamic.states"),
    ("core.models.dynamic.gibbs", "core.models.dynamic.model"),
    ("core.models.dynamic.quick", "core.models.dynamic.model"),
]


def circles(graph):
    chains = (
        graph.find_shortest_chain(imported, module)
        for module in sorted(graph.modules)
        for imported in graph.find_modules_directly_imported_by(module) - {module}
    )
    return [" -> ".join(chain) for chain in chains if chain]


def test_there_is_no_import_circle():
    graph = grimp.build_graph("knotfield", cache_dir=None, exclude_type_checking_imports=False)
    for importer, imported in ([f"knotfield.{name}" for name in pair] for pair in REMAINING):
        if {importer, imported} <= graph.modules:
            graph.remove_import(importer=importer, imported=imported)
    assert not circles(graph)
    graph.add_import(importer="knotfield.ui.memory", imported="knotfield.ui.dialog")
    assert circles(graph)
