// Reads the stored surface as `Surface.bands` does. A place is a load, and then each part's share.
const { queues, sheets, knots, loads: span, usual } = data.surface;
const sum = (values) => values.reduce((total, one) => total + one, 0);
const dot = (one, other) => one.reduce((total, x, at) => total + x * other[at], 0);
const bendTerms = (shares) => queues.bend_knots.map((knot) =>
  Math.exp(-sum(knot.map((x, at) => ((x - shares[at]) / queues.bend_length) ** 2)) / 2));
function busyAt(shares) {
  const terms = bendTerms(shares);
  return queues.stations.map(({ work, bend }) => Math.max(dot(work, shares) + dot(bend, terms), 0));
}
const capacityAt = (shares) => 1 / Math.max(...busyAt(shares));
const productShares = (shares) => queues.parts.flatMap(({ products }, at) =>
  Object.entries(products).map(([name, own]) => [name, own * shares[at], 1 / (shares[at] + 0.02)]));

function spentAt(product, [load, ...shares]) {
  const rate = load * capacityAt(shares);
  const busy = busyAt(shares).map((one) => Math.min(one * rate, 0.9995));
  const waits = queues.stations.map(({ machines, wait }, at) => {
    const u = busy[at];
    return dot(wait, [1 / (u + 0.02), 1, u, u / (1 - u), u ** (Math.sqrt(2 * (machines + 1)) - 1) / (1 - u)]);
  });
  const mixed = productShares(shares).map(([name, own, gap]) => [queues.times[name], product === null ? own : name === product, gap]);
  const weight = (at) => sum(mixed.map(([times, own]) => own * times[at]));
  const together = sum(mixed.map(([times, own, gap]) => own * times[1] * gap / rate));
  return { busy, spent: [weight(0), together, ...waits.map((wait, at) => wait * weight(at + 2))] };
}

function inputsAt({ product, watched }, place) {
  const { busy, spent } = spentAt(product, place);
  const guess = sum(spent);
  const shares = spent.slice(2).map((one) => one / guess);
  const inputs = [
    0.25 * Math.log(0.01 + dot(shares, shares)),
    0.3 * Math.log(guess),
    -0.1 * Math.log1p(-place[0]),
    ...queues.parts.map(({ low, high }, at) => 0.2 * (place[at + 1] - low) / Math.max(high - low, 0.2)),
    spent[1] / guess,
    ...watched.map((at) => shares[at]),
    ...watched.map((at) => -0.3 * shares[at] * Math.log1p(-busy[at])),
  ];
  return { guess, inputs };
}

// For each layer: the value, low and high.
function bandsAt(sheet, place) {
  sheet.knots ??= knots.map((knot) => inputsAt(sheet, knot).inputs);
  const { guess, inputs } = inputsAt(sheet, place);
  const kernels = sheet.knots.map((knot) => {
    const apart = Math.sqrt(knot.reduce((total, x, at) => total + (x - inputs[at]) ** 2, 0)) / sheet.length;
    return (1 + apart) * Math.exp(-apart);
  });
  const terms = [1, ...inputs.map((x, at) => x - sheet.knots[0][at]), ...kernels];
  const found = sheet.layers.map(({ quantity, floor, value, reach }) => {
    const [middle, width] = [dot(value, terms), Math.exp(dot(reach, terms))];
    const band = [0, -1, 1].map((side) => Math.exp(middle + side * width));
    return band.map((one) => (quantity === "yield" ? Math.min(one, 1) : Math.max(one * guess, floor)));
  });
  const levels = found.filter((_, at) => sheet.layers[at].percentile);
  for (const side of [0, 1, 2]) {
    levels.map((band) => band[side]).sort((a, b) => a - b).forEach((one, at) => (levels[at][side] = one));
  }
  return found;
}
