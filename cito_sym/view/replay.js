// Plays the recording that replay.py puts in the page. Lengths are in units of the bodies' size.
"use strict";

const element = (id) => document.getElementById(id);
const { times, scene, contacts, plots, palette } = JSON.parse(element("recording").textContent);
const duration = times.at(-1);
const state = { time: 0, playing: false, stale: true, aim: [0, 0, 0], distance: 1.5 };
const CONFIG = { displayModeBar: false, responsive: true };
const REACH = 5; // how far from the aim things are drawn, in camera distances
const ARROW = 0.3; // the length of a strong force's arrow; the longest is four times that
const TIMELINE_COLUMNS = 1000;
const SHADED = { ambient: 0.68, diffuse: 0.45, specular: 0, fresnel: 0, facenormalsepsilon: 0 };
const FLAT = { ambient: 1, diffuse: 0, specular: 0, fresnel: 0 };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const columns = (rows) => [0, 1, 2].map((k) => rows.map((row) => row[k]));
const frameAt = (time) => Math.max(0, times.findLastIndex((each) => each <= time + 1e-9 * duration));

function placed(points, pose) {
  return points.map(([x, y, z]) =>
    [0, 1, 2].map((k) => pose[k] + pose[3 + 3 * k] * x + pose[4 + 3 * k] * y + pose[5 + 3 * k] * z));
}

function mesh(name, parts, color, lighting) {
  const points = [], triangles = [];
  for (const part of parts) {
    for (const corners of part.triangles) triangles.push(corners.map((c) => c + points.length));
    for (const point of part.points) points.push(point);
  }
  const [x, y, z] = columns(points), [i, j, k] = columns(triangles);
  const lightposition = { x: -3e4, y: 1e5, z: 0 };
  return { type: "mesh3d", name, x, y, z, i, j, k, color, lighting, lightposition, flatshading: true };
}

function lines(name, paths, color, width) {
  const [x, y, z] = columns(paths.flatMap((path) => [...path, [null, null, null]]));
  return { type: "scatter3d", mode: "lines", name, x, y, z, line: { color, width } };
}

function posed(body, frame) {
  return { colour: body.colour, triangles: body.triangles, points: placed(body.vertices, body.poses[frame]) };
}

function isWithin(part, reach) {
  return state.aim.every((middle, k) =>
    part.points.some((p) => p[k] > middle - reach) && part.points.some((p) => p[k] < middle + reach));
}

function groundTraces(parts, reach) {
  const { corner, metres } = scene.ground;
  const coarsening = 10 ** Math.max(0, Math.ceil(Math.log10(reach / scene.ground.tile / 100)));
  const tile = scene.ground.tile * coarsening, level = corner[2] - 2e-4 * reach, grid = [];
  const [x, y] = state.aim;
  for (let index = -Math.ceil(reach / tile); index <= reach / tile + 1; index++) {
    const [u, v] = [0, 1].map((k) => corner[k] + tile * (index + Math.floor((state.aim[k] - corner[k]) / tile)));
    grid.push([[u, y - reach, level], [u, y + reach, level]], [[x - reach, v, level], [x + reach, v, level]]);
  }
  const flattened = parts.map((part) => ({ ...part, points: part.points.map(([u, v]) => [u, v, level]) }));
  const shadows = scene.planar ? [] : [mesh("shadows", flattened, "#cdd3db", FLAT)];
  return { traces: [lines("ground", grid, "#d5dbe2", 1), ...shadows], metres: metres * coarsening };
}

function arrow(row) {
  const start = row.slice(0, 3), size = Math.hypot(...row.slice(3));
  const along = row.slice(3).map((value) => value / size), length = ARROW * Math.min(size, 4);
  const seed = Math.abs(along[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0];
  const cross = (a, b) => [0, 1, 2].map((k) => a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]);
  const side = cross(along, seed), u = side.map((value) => value / Math.hypot(...side)), v = cross(along, u);
  const head = Math.min(0.045, length / 2), sides = 6, points = [], triangles = [];
  const profile = [[0, head / 8], [length - head, head / 8], [length - head, head / 3], [length, 0]];
  for (const [height, radius] of profile) {
    for (let n = 0; n < sides; n++) {
      const angle = (2 * Math.PI * n) / sides, here = points.length, next = here - n + ((n + 1) % sides);
      points.push(start.map((p, k) => p + height * along[k] + radius * (Math.cos(angle) * u[k] + Math.sin(angle) * v[k])));
      if (here >= sides) triangles.push([here - sides, next - sides, next], [here - sides, next, here]);
    }
  }
  return { points: points.map(inFront), triangles };
}

function towardsEye() {
  const level = Math.cos(state.elevation);
  return [level * Math.sin(state.bearing), -level * Math.cos(state.bearing), Math.sin(state.elevation)];
}

// Slides a point along its line of sight, so that no body hides it.
function inFront(point) {
  return towardsEye().map((way, k) => 0.85 * (state.aim[k] + state.distance * way) + 0.15 * point[k]);
}

function sceneLayout(reach) {
  const axis = (k) => ({ visible: false, range: [state.aim[k] - reach, state.aim[k] + reach] });
  const [x, y, z] = towardsEye();
  const up = { x: -z * Math.sin(state.bearing), y: z * Math.cos(state.bearing), z: Math.cos(state.elevation) };
  const camera = { eye: { x, y, z }, up };
  const aspectratio = { x: 2 * REACH, y: 2 * REACH, z: 2 * REACH };
  const axes = { xaxis: axis(0), yaxis: axis(1), zaxis: axis(2) };
  return {
    scene: { ...axes, camera, aspectmode: "manual", aspectratio, dragmode: "orbit", hovermode: false },
    margin: { l: 0, r: 0, t: 0, b: 0 }, paper_bgcolor: "#f6f8fa", showlegend: false,
  };
}

function drawScene(frame) {
  if (element("follow").checked) state.aim = scene.aims[frame];
  const reach = REACH * state.distance, parts = scene.moving.map((body) => posed(body, frame));
  const traces = [...new Set(parts.map((part) => part.colour))].map((colour) =>
    mesh("bodies", parts.filter((part) => part.colour === colour), colour, SHADED));
  const near = scene.static.map((body) => posed(body, 0)).filter((part) => isWithin(part, reach));
  if (near.length) traces.push(mesh("terrain", near, near[0].colour, SHADED));
  const hints = ["Drag to orbit, scroll to zoom."];
  if (scene.ground) {
    const ground = groundTraces(parts, reach);
    traces.push(...ground.traces);
    hints.push(`Grid: ${ground.metres} m.`);
  }
  if (scene.planar) {
    const marks = scene.moving.map((body) => placed(body.heading, body.poses[frame]));
    traces.push(lines("headings", marks, "#27303b", 3));
  }
  if (element("forces").checked && scene.forces[frame].length) {
    traces.push(mesh("forces", scene.forces[frame].map(arrow), "#d0202a", SHADED));
  }
  if (scene.arrowScale) hints.push(`Arrows: ${(scene.arrowScale / ARROW).toPrecision(3)} N/m.`);
  element("hint").textContent = hints.join(" ");
  return Plotly.react("view", traces, sceneLayout(reach), CONFIG);
}

function drawPlots(frame) {
  const time = times[frame], traces = [];
  const layout = {
    grid: { rows: plots.length, columns: 1 }, xaxis: { title: { text: "time, s" }, range: [0, duration] },
    shapes: [{ type: "line", x0: time, x1: time, yref: "paper", y0: 0, y1: 1 }],
    margin: { t: 20 }, colorway: palette, showlegend: true, uirevision: "kept",
  };
  plots.forEach((plot, row) => {
    const suffix = row ? row + 1 : "", line = { shape: plot.held ? "hv" : "linear" };
    layout[`yaxis${suffix}`] = { title: { text: plot.title } };
    for (const [name, y] of plot.curves) traces.push({ name, x: times, y, yaxis: `y${suffix}`, mode: "lines", line });
  });
  return Plotly.react("view", traces, layout, CONFIG);
}

function shade({ span: [low, high], colours }, value) {
  const place = clamp((value - low) / (high - low), 0, 1) * (colours.length - 1);
  const index = Math.min(Math.floor(place), colours.length - 2);
  const channel = (colour, k) => parseInt(colour.slice(1 + 2 * k, 3 + 2 * k), 16);
  const mixed = (k) => (index + 1 - place) * channel(colours[index], k) + (place - index) * channel(colours[index + 1], k);
  return `rgb(${[0, 1, 2].map(mixed)})`;
}

// One row for each pair: its load as a bar, and any slip as a line under that.
function drawTimeline() {
  const { title, names, loads, slips } = contacts, canvas = element("bars");
  Object.assign(canvas, { width: TIMELINE_COLUMNS, height: 14 * names.length });
  const pen = canvas.getContext("2d"), edges = times.map((time) => Math.round((TIMELINE_COLUMNS * time) / duration));
  for (const [band, top, height] of [[loads, 1, 9], [slips, 10, 3]]) {
    band.values.forEach((values, row) => values.forEach((value, step) => {
      if (!value) return;
      pen.fillStyle = shade(band, value);
      pen.fillRect(edges[step], 14 * row + top, Math.max(edges[step + 1] - edges[step], 1), height);
    }));
  }
  element("names").textContent = names.join("\n");
  const key = (label, { span, colours }, unit) => {
    const [low, high] = span.map((value) => Number(value.toPrecision(2)));
    return `<span>${label} ${low}<i style="background: linear-gradient(90deg, ${colours})"></i>${high} ${unit}</span>`;
  };
  element("key").innerHTML = `<span>${title}</span>${key("Load", loads, "N")}${key("Slip", slips, "m/s")}`;
}

function showLoads(frame) {
  const loads = contacts.loads.values.map((values) => values[frame - 1]);
  element("readings").textContent = loads.map((load) => (load >= 1e-3 * contacts.loads.span[1] ? `${load} N` : " ")).join("\n");
}

function listenForSeeking(surface) {
  const seek = (event) => {
    const box = surface.getBoundingClientRect();
    change({ playing: false, time: duration * clamp((event.clientX - box.left) / box.width, 0, 1) });
  };
  surface.onpointerdown = (event) => {
    surface.setPointerCapture(event.pointerId);
    seek(event);
  };
  surface.onpointermove = (event) => surface.hasPointerCapture(event.pointerId) && seek(event);
}

function change(values) {
  Object.assign(state, values, { stale: true });
  element("play").textContent = state.playing ? "Pause" : "Play";
}

function stepBy(frames) {
  change({ playing: false, time: times[clamp(frameAt(state.time) + frames, 0, times.length - 1)] });
}

async function tick(now) {
  if (state.playing) {
    const time = state.time + (Math.min(now - state.ticked, 500) / 1000) * element("speed").value;
    state.time = state.time >= duration ? 0 : Math.min(time, duration);
  }
  state.ticked = now;
  const frame = frameAt(state.time);
  element("scrub").value = state.time;
  if (contacts) element("cursor").style.left = `${(100 * state.time) / duration}%`;
  if (state.stale || frame !== state.frame) {
    Object.assign(state, { stale: false, frame });
    await (scene ? drawScene(frame) : drawPlots(frame));
    if (contacts) showLoads(frame);
    const decimals = clamp(3 - Math.floor(Math.log10(duration)), 0, 12);
    const end = duration.toFixed(decimals), shown = times[frame].toFixed(decimals).padStart(end.length, "\u2007");
    element("clock").textContent = `${shown} / ${end} s`;
  }
  requestAnimationFrame(tick);
}

// Plotly's own orbiting is reset by every redraw, so the pointer is read here.
function listenForOrbiting(surface) {
  let last = null;
  surface.onpointerdown = (event) => {
    surface.setPointerCapture(event.pointerId);
    last = event;
  };
  surface.onpointerup = surface.onpointercancel = () => (last = null);
  surface.onpointermove = (event) => {
    if (last?.pointerId !== event.pointerId) return;
    const bearing = state.bearing - (event.clientX - last.clientX) / 150;
    const elevation = clamp(state.elevation + (event.clientY - last.clientY) / 150, -Math.PI / 2, Math.PI / 2);
    change({ bearing, elevation });
    last = event;
  };
  surface.onwheel = (event) => {
    event.preventDefault();
    change({ distance: clamp(state.distance * Math.exp(event.deltaY / 600), 0.1, 1000) });
  };
}

element("scrub").max = duration;
element("scrub").oninput = (event) => change({ playing: false, time: Number(event.target.value) });
element("play").onclick = () => change({ playing: !state.playing });
element("forces").onchange = element("follow").onchange = () => change({});
document.onkeydown = (event) => {
  const action = { " ": () => element("play").click(), ArrowLeft: () => stepBy(-1), ArrowRight: () => stepBy(1) }[event.key];
  if (!action || event.target.matches(event.key === " " ? "button, select, [type=checkbox]" : "select")) return;
  event.preventDefault();
  action();
};
if (scene) {
  change({ bearing: scene.bearing, elevation: scene.elevation });
  listenForOrbiting(element("orbit"));
} else {
  document.querySelectorAll(".scene").forEach((each) => each.remove());
}
if (contacts) {
  drawTimeline();
  listenForSeeking(element("timeline"));
} else {
  document.querySelectorAll(".contacts").forEach((each) => each.remove());
}
requestAnimationFrame(tick);
