"""The budding-yeast cell cycle of Li, Long, Lu, Ouyang and Tang, PNAS 101, 4781 (2004)."""

from symbn.networks.network import Network

# For each node, its activators and its inhibitors.
_REGULATORS = {
    "Cln3": ((), ()),
    "MBF": (("Cln3",), ("Clb1,2",)),
    "SBF": (("Cln3",), ("Clb1,2",)),
    "Cln1,2": (("SBF",), ()),
    "Cdh1": (("Cdc20,14",), ("Cln1,2", "Clb5,6", "Clb1,2")),
    "Swi5": (("Cdc20,14", "Mcm1/SFF"), ("Clb1,2",)),
    "Cdc20,14": (("Clb1,2", "Mcm1/SFF"), ()),
    "Clb5,6": (("MBF",), ("Sic1", "Cdc20,14")),
    "Sic1": (("Swi5", "Cdc20,14"), ("Cln1,2", "Clb5,6", "Clb1,2")),
    "Clb1,2": (("Clb5,6", "Mcm1/SFF"), ("Sic1", "Cdh1", "Cdc20,14")),
    "Mcm1/SFF": (("Clb5,6", "Clb1,2"), ()),
}
_SELF_DEGRADING = {"Cln3", "Cln1,2", "Swi5", "Cdc20,14", "Mcm1/SFF"}


def yeast() -> Network:
    """A node follows the sign of activators minus inhibitors. On a tie it keeps its state, or degrades."""
    import networkx

    graph = networkx.DiGraph(name="yeast")
    graph.add_nodes_from((node, {"ties": "off" if node in _SELF_DEGRADING else "keep"}) for node in _REGULATORS)
    for node, groups in _REGULATORS.items():
        for sources, sign in zip(groups, (1, -1), strict=True):
            graph.add_edges_from(((source, node) for source in sources), weight=sign)
    return Network.from_networkx(graph)
