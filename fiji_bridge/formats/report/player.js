// Plays the frames in #data with their tracks, and shows the numbers of the track that is clicked.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("data").textContent);
  const [view, slider, trace] = ["view", "frame", "trace"].map(element);
  const pen = view.getContext("2d");
  const zoom = 900 / Math.max(data.width, data.height);
  const TRAIL = 20; // shown frames
  const REACH = 14; // screen pixels within which a click finds a track
  const FRAME_MILLISECONDS = 90;
  let chosen = null;
  let timer = null;

  view.width = Math.max(Math.round(data.width * zoom), 1);
  view.height = Math.max(Math.round(data.height * zoom), 1);
  slider.max = data.frames.length - 1;
  const images = data.images.map((src, index) =>
    Object.assign(new Image(), { onload: () => index === slider.valueAsNumber && draw(), src }));
  const place = (x, y) => [(x + 0.5) * zoom, (y + 0.5) * zoom];
  const present = () => data.frames[slider.valueAsNumber];

  // The points of a track that are drawn now.
  function visible(track) {
    const mode = element("trails").value;
    if (mode === "none") return [];
    if (mode === "all" || track === chosen) return track.points;
    const [from, to] = [data.frames[Math.max(slider.valueAsNumber - TRAIL, 0)], present()];
    if (track.points[0][0] > to || track.points.at(-1)[0] < to) return [];
    return track.points.filter(([frame]) => frame >= from && frame <= to);
  }

  function ring(x, y, radius) {
    pen.beginPath();
    pen.arc(...place(x, y), radius, 0, 2 * Math.PI);
    pen.stroke();
  }

  function draw() {
    const image = images[slider.valueAsNumber];
    const radius = Math.min(Math.max(4 * zoom, 6), 22);
    pen.fillRect(0, 0, view.width, view.height);
    pen.imageSmoothingEnabled = false;
    if (image?.complete) pen.drawImage(image, 0, 0, view.width, view.height);
    pen.lineWidth = 1.5;
    pen.strokeStyle = data.tracks.length ? "#aaa" : "#ffb000";
    if (element("trails").value !== "none") {
      for (const [x, y] of data.spots[present()] ?? []) ring(x, y, data.tracks.length ? radius / 2 : radius);
    }
    for (const track of data.tracks) {
      const points = visible(track);
      if (!points.length) continue;
      pen.strokeStyle = track === chosen ? "white" : `hsl(${(track.id * 222.5) % 360} 100% 62%)`;
      pen.lineWidth = track === chosen ? 4 : 2;
      pen.beginPath();
      for (const [, x, y] of points) pen.lineTo(...place(x, y));
      pen.stroke();
      const head = points.find(([frame]) => frame === present());
      if (head) ring(head[1], head[2], radius);
    }
    element("clock").value = `frame ${present()}${data.times[slider.valueAsNumber] ?? ""}`;
    drawTrace();
  }

  // The chosen track's intensities over time, from zero, with a line at the frame on show.
  function drawTrace() {
    const values = chosen?.points.flatMap((point) => point.slice(3)).filter((value) => value !== null) ?? [];
    trace.hidden = !values.length;
    if (trace.hidden) return;
    const ink = trace.getContext("2d");
    const [first, last] = [chosen.points[0][0], chosen.points.at(-1)[0]];
    const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
    const across = (frame) => 55 + (410 * (frame - first)) / (last - first || 1);
    const up = (value) => 128 - (100 * (value - low)) / (high - low || 1);
    ink.clearRect(0, 0, trace.width, trace.height);
    ink.font = "12px system-ui, sans-serif";
    ink.fillStyle = "#ccd2da";
    ink.fillRect(55, up(0), 410, 1);
    if (present() >= first && present() <= last) ink.fillRect(across(present()), 24, 1, 104);
    ink.fillStyle = "#525d6b";
    for (const value of [0, high]) ink.fillText(Number(value.toPrecision(3)), 0, up(value) + 4);
    ink.fillText(`frame ${first}`, 55, 145);
    ink.fillText(last, 465 - ink.measureText(last).width, 145);
    data.traces.forEach((name, index) => {
      ink.fillStyle = ink.strokeStyle = data.colours[index];
      ink.fillText(name, 55 + 110 * index, 16);
      ink.beginPath();
      for (const point of chosen.points) if (point[3 + index] !== null) ink.lineTo(across(point[0]), up(point[3 + index]));
      ink.stroke();
    });
  }

  function choose(track) {
    chosen = track ?? null;
    element("numbers").replaceChildren();
    chosen?.numbers.forEach((number, index) => {
      if (number === "") return;
      const row = element("numbers").insertRow();
      row.append(Object.assign(document.createElement("th"), { textContent: data.names[index] }));
      row.insertCell().textContent = number;
    });
    draw();
  }

  function distanceToStep(x, y, [, fromX, fromY], [, toX, toY]) {
    const [dx, dy] = [toX - fromX, toY - fromY];
    const along = Math.min(Math.max(((x - fromX) * dx + (y - fromY) * dy) / (dx * dx + dy * dy || 1), 0), 1);
    return Math.hypot(fromX + along * dx - x, fromY + along * dy - y);
  }

  view.onclick = (event) => {
    const box = view.getBoundingClientRect();
    const x = ((event.clientX - box.left) / box.width) * data.width - 0.5;
    const y = ((event.clientY - box.top) / box.height) * data.height - 0.5;
    let [nearest, least] = [null, Math.max((REACH * data.width) / box.width, 4)];
    for (const track of data.tracks) {
      visible(track).forEach((point, index, points) => {
        const distance = distanceToStep(x, y, points[Math.max(index - 1, 0)], point);
        if (distance < least) [nearest, least] = [track, distance];
      });
    }
    element("chosen").value = nearest?.id ?? "";
    choose(nearest);
  };

  element("chosen").oninput = (event) => {
    const track = data.tracks.find(({ id }) => id === event.target.valueAsNumber);
    if (track) slider.value = data.frames.findIndex((frame) => frame >= track.points[0][0]);
    choose(track);
  };

  element("play").onclick = (event) => {
    const advance = () => {
      slider.value = (slider.valueAsNumber + 1) % data.frames.length;
      draw();
    };
    timer = timer ? clearInterval(timer) : setInterval(advance, FRAME_MILLISECONDS);
    event.target.textContent = timer ? "Pause" : "Play";
  };

  slider.oninput = element("trails").onchange = draw;
  draw();
})();
