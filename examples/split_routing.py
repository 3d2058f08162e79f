"""What splitting flows over several paths gains on a ring of four nodes."""

import networkx as nx

import lmmcore as lmm

graph = nx.cycle_graph("ABCD")
network = lmm.Network.from_networkx(graph, services="all", capacity=10)

single = lmm.route(network)
split = lmm.route(network, split=True)
print(f"worst rate on one path: {single.sorted_outcomes[0]:.3f} ({single.status})")
print(f"worst rate when split:  {split.sorted_outcomes[0]:.3f} ({split.status})")
