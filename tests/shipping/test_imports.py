"""No module imports itself by way of others, not even for type checking or inside a function."""

import grimp


def circles(graph):
    chains = (
        graph.find_shortest_chain(imported, module)
        for module in sorted(graph.modules)
        for imported in graph.find_modules_directly_imported_by(module) - {module}
    )
    return [" -> ".join(chain) for chain in chains if chain]


def test_there_is_no_import_circle():
    graph = grimp.build_graph("knotfield", cache_dir=None, exclude_type_checking_imports=False)
    assert not circles(graph)
    graph.add_import(importer="knotfield.ui.settings.memory", imported="knotfield.ui.dialog")
    assert circles(graph)
