// Sliders for the models that hivmodels.display.live describes. The equations come from the page; none is written here.
(() => {
  "use strict";
  const MIN_STEPS = 300;
  const TOLERANCE = 1e-9;
  const MAX_STEPS = 50000;

  // The Dormand–Prince 5(4) pair. The last row of STAGES is the solution itself.
  const STAGES = [
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
  ];
  const ERROR = [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40];

  const compile = (code) => new Function("p", "y", `return ${code};`);
  const sum = (y, places) => places.reduce((total, i) => total + y[i], 0);
  const mix = (weights, slopes, i) => weights.reduce((total, w, j) => total + w * slopes[j][i], 0);
  const format = (x, digits = 4) => x.toLocaleString("en-GB", { maximumSignificantDigits: digits }).replace("-", "−");
  const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
  const hasNegativeState = (y) => y.some((x) => x < -1e-9);

  /** The time and state after every step, as far as the solution can be followed. Steps are short where it bends. */
  function solve(rates, start, until) {
    const times = [0];
    const states = [start];
    const floor = start.map((x) => Math.max(...start) * (x ? 1e-60 : 1e-14));
    const longestStep = until / MIN_STEPS;
    let [y, slope, t, proposed] = [start, rates(start), 0, longestStep / 10];
    for (let attempts = 0; t < until && attempts < MAX_STEPS; attempts++) {
      const next = Math.min(t + Math.min(proposed, longestStep), until);
      const step = next - t;
      if (step === 0) break; // the solution has become infinite
      const slopes = [slope];
      let trial;
      for (const weights of STAGES) {
        trial = y.map((x, i) => x + step * mix(weights, slopes, i));
        slopes.push(rates(trial));
      }
      const allowed = (i) => floor[i] + TOLERANCE * Math.max(Math.abs(y[i]), Math.abs(trial[i]));
      const error = Math.max(...y.map((_, i) => Math.abs(step * mix(ERROR, slopes, i)) / allowed(i)));
      if (error <= 1) {
        [y, slope, t] = [trial, slopes[6], next];
        times.push(t);
        states.push(y);
      }
      proposed = step * (Number.isNaN(error) ? 0.2 : Math.min(5, Math.max(0.2, 0.9 * error ** -0.2)));
    }
    return { times, states };
  }

  function run(system, p, until) {
    const [r0, ...conditions] = system.r0(p);
    const result = { label: system.label, r0: r0 >= 0 && r0 < Infinity && conditions.every((x) => x >= 0) ? r0 : null };
    if (!system.rates) return result;
    // Proportions are rescaled to sum to 1, because rounding errors in that sum can grow.
    const rescaled = (y) => y.map((x, i) => x / sum(y, system.groups.find((group) => group.includes(i))));
    const { times, states } = solve((y) => system.rates(p, system.shares ? rescaled(y) : y), system.initial(p), until);
    const sizes = states.map((y) => system.sizes(p, y));
    const counts = system.inPeople ? sizes.map(([infected]) => infected) : null;
    const prevalence = sizes.map(([infected, population]) => (100 * infected) / population);
    return { ...result, times, states, counts, prevalence };
  }

  function roundStep(rough) {
    const unit = 10 ** Math.floor(Math.log10(rough));
    return unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * (1 - 1e-9));
  }

  /** Round numbers from zero to `high`, or just beyond it. */
  function ticks(high, count) {
    const step = roundStep((high || 1) / count);
    const last = Math.max(Math.ceil(high / step - 1e-9), 1);
    return Array.from({ length: last + 1 }, (_, i) => i * step);
  }

  /** As a person would write it: 0.25, 12,000, 3.5 million or 2 × 10¹⁵. */
  function numberText(x, digits = 3) {
    const size = Math.abs(x);
    if (x === 0 || (size >= 1e-4 && size < 1e6)) return format(x, digits);
    if (size >= 1e6 && size < 1e9) return `${format(x / 1e6, digits)} million`;
    if (size >= 1e9 && size < 1e12) return `${format(x / 1e9, digits)} billion`;
    const [mantissa, exponent] = x.toExponential(digits - 1).split("e");
    const raised = exponent.replace("+", "").replace("-", "⁻").replace(/\d/g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit]);
    return `${format(Number(mantissa))} × 10${raised}`;
  }

  function valueText(value, view) {
    if (view === "counts") return Math.abs(value) < 1 ? "fewer than 1 infected" : `${numberText(Math.round(value))} infected`;
    return Math.abs(value) < 0.001 ? "less than 0.001%" : `${numberText(value)}%`;
  }

  /** The top of the vertical axis. A system that blows up must not flatten the other curve, so impossible values do not count. */
  function highestValue(results, view) {
    const possible = ({ states, [view]: curve }) =>
      view === "prevalence" ? curve.map((value) => Math.min(value || 0, 100)) : curve.filter((_, i) => !hasNegativeState(states[i]));
    return largest(results.filter((result) => result[view]).flatMap(possible));
  }

  /** The time at which a curve first leaves the chart, if it does. */
  function exitTime(result, view, highest) {
    const margin = highest / 100;
    return result.times[result[view].findIndex((value) => value < -margin || value > highest + margin)];
  }

  /** Drawn at the size it is shown, so that its text is as large on a phone as on a desk. */
  function chart(width, height, { values, results }, view, timeLabel) {
    const valueLabel = view === "counts" ? "number infected" : "prevalence (%)";
    const levels = ticks(highestValue(results, view), height < 200 ? 3 : 5);
    const labels = levels.map((level) => numberText(level));
    const left = 14 + 8 * largest(labels.map((label) => label.length));
    const [right, top, bottom] = [width - 20, 26, height - 40];
    const x = (t) => left + ((right - left) * t) / values.until;
    const y = (value) => bottom - ((bottom - top) * value) / levels.at(-1);
    const text = (px, py, anchor, words) => `<text x="${px}" y="${py}" text-anchor="${anchor}">${words}</text>`;

    function curve(result, index) {
      if (!result[view]) return "";
      const point = (value, i) => {
        const nearby = Math.max(-height, Math.min(y(value), 2 * height)); // browsers cannot draw to a distant point
        return Number.isNaN(nearby) ? "" : `${x(result.times[i]).toFixed(2)},${nearby.toFixed(2)}`;
      };
      // A solution that blows up can swing back across the chart, so stop at the first point that is far outside it.
      const far = result[view].findIndex((value) => Math.abs(value) > 10 * levels.at(-1));
      const shown = far < 0 ? result[view] : result[view].slice(0, far + 1);
      return `<polyline class="live-curve-${index}" points="${shown.map(point).join(" ")}"/>`;
    }

    // An inner <svg> clips the curves to the axes, with room for the thickness of a line.
    const [clipTop, clipHeight] = [top - 2, Math.max(bottom - top + 4, 0)];
    const clip = `y="${clipTop}" width="${width}" height="${clipHeight}" viewBox="0 ${clipTop} ${width} ${clipHeight}"`;
    const times = ticks(values.until, 5).filter((t) => t <= values.until * (1 + 1e-9));
    const parts = [
      ...levels.map((level, i) => `<path d="M${left} ${y(level)}H${right}"/>` + text(left - 6, y(level) + 4, "end", labels[i])),
      ...times.map((t) => text(x(t), bottom + 18, "middle", format(t))),
      text(0, 12, "start", valueLabel),
      text((left + right) / 2, height - 5, "middle", timeLabel),
      `<svg ${clip}>${results.map(curve).join("")}</svg>`,
    ];
    return `<svg width="${width}" height="${height}" role="img" aria-label="${valueLabel} against ${timeLabel}">${parts.join("")}</svg>`;
  }

  /** The values at which a slider stops: round numbers, and its own value in the defaults and in each preset. */
  function stops(slider, spec) {
    const tidy = (value) => Number(value.toPrecision(12)); // 3 × 0.1 is not exactly 0.3
    const named = [spec.defaults, ...spec.presets.map((preset) => preset.values)].flatMap((values) => values[slider.name] ?? []);
    const round = ticks(slider.max, 200).filter((value) => value > slider.min && value < slider.max);
    const byTidyValue = new Map([slider.min, slider.max, ...round.map(tidy), ...named].map((value) => [tidy(value), value]));
    return [...byTidyValue.values()].sort((a, b) => a - b);
  }

  function escaped(text) {
    return Object.assign(document.createElement("span"), { textContent: text }).innerHTML.replaceAll('"', "&quot;");
  }

  function controls(spec, id) {
    const options = spec.presets.map((preset, i) => `<option value="${i}">${escaped(preset.label)}</option>`);
    const sliders = spec.sliders.map(
      (s, i) => `<div><label for="${id}-${i}"><b>${s.symbol}</b> <span>${s.meaning}</span></label><span class="live-value"></span>
        <input id="${id}-${i}" type="range" min="0" max="${s.stops.length - 1}"></div>`,
    );
    const view = (value, label, checked) =>
      `<label><input type="radio" name="${id}" value="${value}" ${checked}> ${label}</label>`;
    const views = view("prevalence", "prevalence", "checked") + view("counts", "number infected", "");
    return `<div class="live-choices">
        <label>Preset <select>${options.join("")}<option value="own" disabled>your own values</option></select></label>
        ${spec.systems[0].inPeople ? `<div role="radiogroup" aria-label="What to plot">${views}</div>` : ""}
      </div>
      <div class="live-display"><div class="live-chart"></div><ul class="live-readout" aria-live="polite"></ul></div>
      <div class="live-sliders">${sliders.join("")}</div>`;
  }

  /** What becomes of a curve, as a list of phrases. */
  function outcome(result, view, { values, results }) {
    if (!result.states) return [];
    if (!result[view]) return ["it gives only proportions"];
    const phrases = [];
    const exit = exitTime(result, view, highestValue(results, view) || 1);
    const end = result.times.at(-1);
    const range = view === "prevalence" ? "the range 0–100%" : "the chart";
    if (exit !== undefined) phrases.push(`leaves ${range} at time ${format(exit, 3)}, and is clipped`);
    if (end < values.until) phrases.push(`breaks down at time ${format(end, 3)}`);
    else if (exit === undefined) phrases.push(`ends at ${valueText(result[view].at(-1), view)}`);
    if (exit === undefined && result.states.some(hasNegativeState)) phrases.push("a compartment goes negative");
    return phrases;
  }

  function readout(result, index, spec, solution, view) {
    const threshold = result.r0 === null ? "has no meaning here" : `= <b>${result.r0.toFixed(3)}</b>`;
    const phrases = [`${spec.r0Name} ${threshold}`, ...outcome(result, view, solution)];
    const key = result[view] ? `<polyline class="live-curve-${index}" points="0,5 28,5"/>` : "";
    const name = spec.systems.length > 1 ? `${escaped(result.label)}: ` : "";
    return `<li><svg width="28" height="10" aria-hidden="true">${key}</svg> ${name}${phrases.join("; ")}</li>`;
  }

  function activate(root) {
    const spec = JSON.parse(root.dataset.live);
    for (const system of spec.systems) {
      for (const key of ["rates", "initial", "sizes", "r0"]) system[key] &&= compile(system[key]);
    }
    for (const slider of spec.sliders) slider.stops = stops(slider, spec);
    const panel = Object.assign(document.createElement("div"), { className: "live-panel" });
    panel.innerHTML = controls(spec, `live-${(window.livePanels = (window.livePanels ?? 0) + 1)}`);
    root.append(panel);
    const [select, plot] = [panel.querySelector("select"), panel.querySelector(".live-chart")];
    const inputs = [...panel.querySelectorAll("input[type=range]")];
    let values;

    function draw() {
      const view = panel.querySelector("input[type=radio]:checked")?.value ?? "prevalence";
      // The readout comes first, because the chart takes the height that the readout leaves.
      panel.querySelector("ul").innerHTML = root.solution.results.map((r, i) => readout(r, i, spec, root.solution, view)).join("");
      plot.innerHTML = chart(plot.clientWidth, plot.clientHeight, root.solution, view, escaped(spec.timeLabel));
    }

    function update() {
      const p = spec.inputs.map((name) => values[name]);
      root.solution = { values, results: spec.systems.map((system) => run(system, p, values.until)) };
      inputs.forEach((input, i) => {
        const value = values[spec.sliders[i].name];
        input.value = spec.sliders[i].stops.findIndex((stop) => stop >= value - 1e-11 * Math.abs(value));
        input.setAttribute("aria-valuetext", numberText(value, 4));
        input.previousElementSibling.textContent = numberText(value, 4);
      });
      draw();
    }

    function choosePreset() {
      values = { ...spec.defaults, ...spec.presets[select.value].values };
      update();
    }

    select.addEventListener("change", choosePreset);
    panel.querySelector("[role=radiogroup]")?.addEventListener("change", draw);
    inputs.forEach((input, i) =>
      input.addEventListener("input", () => {
        values[spec.sliders[i].name] = spec.sliders[i].stops[input.value];
        select.value = "own";
        update();
      }),
    );
    choosePreset();
    root.classList.add("live-ready");
    new ResizeObserver(draw).observe(plot);
  }

  // This script arrives once with each model, and in a notebook after the page has loaded.
  const roots = () => [...document.querySelectorAll("[data-live]")];
  const activateAll = () => roots().forEach((root) => root.classList.contains("live-ready") || activate(root));
  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", activateAll);
  else activateAll();
})();
