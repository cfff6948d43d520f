// Where each part and pipe of the schematic goes. dagre does the work, across or down, whichever fits better.

const LETTER = 7.6;
const LONGEST_NAME = 22;
const SIZES = { store: [128, 92], station: [104, 48], source: [96, 46], demand: [96, 46], junction: [40, 26], outlet: [10, 10] };

export const clipped = (name) => (name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1)}…` : name);

/** In a large network only the pipes that Standpipe sets are named. The others have their names on hover. */
export const isNamed = (edge, network) => Boolean(edge.name) && (edge.set || network.edges.length <= 16);

function laidOut(network, rankdir) {
  const graph = new dagre.graphlib.Graph({ multigraph: true });
  const roomy = network.nodes.length <= 12;
  graph.setGraph({ rankdir, nodesep: roomy ? 30 : 10, edgesep: 10, ranksep: roomy ? 56 : 30, marginx: 6, marginy: 6 });
  network.nodes.forEach((node, index) => {
    const [width, height] = SIZES[node.kind];
    const text = node.kind === "outlet" ? 0 : LETTER * clipped(node.name).length + 26;
    graph.setNode(`${index}`, { width: Math.max(width, text), height });
  });
  network.edges.forEach((edge, index) => {
    const named = isNamed(edge, network);
    const width = named ? Math.max(LETTER * 0.85 * clipped(edge.name).length + 14, 62) : 44;
    const label = edge.name ? { width, height: named ? 38 : 18, labelpos: "c" } : {};
    graph.setEdge(`${edge.from}`, `${edge.to}`, label, `${index}`);
  });
  dagre.layout(graph);
  return {
    ...graph.graph(),
    nodes: network.nodes.map((node, index) => ({ ...node, ...graph.node(`${index}`) })),
    edges: network.edges.map((edge, index) => ({ ...edge, ...graph.edge(`${edge.from}`, `${edge.to}`, `${index}`) })),
  };
}

/** Returns a function of the room that there is. Text is never shrunk past reading: the drawing scrolls instead. */
export function fitter(network) {
  const ways = ["LR", "TB"].map((rankdir) => laidOut(network, rankdir));
  return (width, height) => {
    const fit = (way) => Math.min(width / way.width, Math.max(height / way.height, 0.9), 1.6);
    const best = fit(ways[1]) > 1.1 * fit(ways[0]) ? ways[1] : ways[0];
    return { ...best, scale: Math.max(fit(best), 0.72) };
  };
}
