// Places for the nodes of the graph. They depend on the similarities and not on the threshold, so that moving the
// slider changes only lines and colours. Nothing is random.

const ROUNDS = 300;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** One point for each of the first `number` hits, inside the box. The more similar two hits, the nearer they lie. */
export function arrange(pairs, number, { width, height, radius }) {
  const room = Math.min(Math.sqrt((width * height) / number), height / 2);
  const points = Array.from({ length: number }, (_, at) => {
    const out = Math.sqrt((at + 0.5) / number) / 2;
    return {
      x: width * (0.5 + out * Math.cos(at * GOLDEN_ANGLE)),
      y: height * (0.5 + out * Math.sin(at * GOLDEN_ANGLE)),
    };
  });
  const attraction = attractionOf(pairs, number);
  const margin = 1.4 * radius;
  for (let round = 0; round < ROUNDS; round++) {
    const heat = Math.max(0, 1 - round / (0.9 * ROUNDS));
    for (let a = 0; a < number; a++) {
      for (let b = 0; b < a; b++) nudge(points[a], points[b], attraction(a, b), heat, room, 2.9 * radius);
    }
    for (const point of points) {
      point.x = clamp(point.x + (width / 2 - point.x) * 0.002 * heat, margin, width - margin);
      point.y = clamp(point.y + (height / 2 - point.y) * 0.002 * heat, margin, height - margin);
    }
  }
  return points;
}

/**
 * How hard two hits pull on each other. Similarity counts from the median pair, since the cosines of one query's hits
 * are all high, and a hit shares its pull among its neighbours, or a large group would shrink to a blot.
 */
function attractionOf(pairs, number) {
  const values = pairs.values.slice(0, (number * (number - 1)) / 2).sort((a, b) => a - b);
  const usual = Math.min(values[values.length >> 1] ?? 0, 0.9);
  const raw = (a, b) => Math.max(0, (pairs.between(a, b) - usual) / (1 - usual)) ** 2;
  const all = Array.from({ length: number }, (_, at) => at);
  const totals = all.map((a) =>
    Math.max(
      1,
      all.reduce((sum, b) => sum + raw(a, b), 0),
    ),
  );
  return (a, b) => raw(a, b) / Math.sqrt(totals[a] * totals[b]);
}

function nudge(a, b, attraction, heat, room, nearest) {
  const dx = b.x - a.x || 0.01;
  const dy = b.y - a.y || 0.01;
  const distance = Math.hypot(dx, dy);
  const pull = 0.25 * attraction * Math.max(0, distance - nearest);
  const push = 0.1 * Math.max(0, 1.2 * room - distance);
  const step = (heat * (pull - push) - 0.4 * Math.max(0, nearest - distance)) / distance;
  a.x += dx * step;
  a.y += dy * step;
  b.x -= dx * step;
  b.y -= dy * step;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
