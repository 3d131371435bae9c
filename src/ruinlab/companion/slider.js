// Replaces each slider's picture with an SVG plot and a range input. Text only ever enters the
// page as text nodes. The plot is drawn at its real width, so its labels never shrink.
document.querySelectorAll(".ruinlab-slider[data-slider]").forEach((root) => {
  const data = JSON.parse(root.dataset.slider);
  root.removeAttribute("data-slider");

  const add = (parent, tag, attributes = {}, text = "") => {
    const inSvg = tag === "svg" || parent instanceof SVGElement;
    const element = inSvg
      ? document.createElementNS("http://www.w3.org/2000/svg", tag)
      : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  };

  root.replaceChildren();
  root.style.cssText =
    "max-width:640px;margin:0 auto;padding:8px;box-sizing:border-box;border-radius:4px;" +
    "background:#fff;color:#222;color-scheme:light;font:14px/1.4 system-ui,sans-serif";
  const row = "display:flex;flex-wrap:wrap;align-items:center;gap:2px 16px;";
  const plot = add(root, "svg", { role: "img", width: "100%", style: "display:block" });
  const legend = add(root, "div", { style: row + "justify-content:center;margin:4px 0" });
  const control = add(root, "label", { style: "display:block;margin:8px 8px 0" });
  const readout = add(control, "span", { style: "font-weight:600" });
  const input = add(control, "input", {
    type: "range",
    max: data.values.length - 1,
    value: data.start,
    "aria-label": data.label,
    style: "display:block;width:100%;height:28px;margin:0;accent-color:#0072b2",
  });

  const stroke = (style, path) => ({
    fill: "none",
    stroke: data.styles[style][0],
    "vector-effect": "non-scaling-stroke",
    "stroke-linejoin": "round",
    ...(path.endsWith("h0")
      ? { "stroke-width": 9, "stroke-linecap": "round" }
      : { "stroke-width": 2.2, "stroke-dasharray": data.styles[style][1] }),
  });

  function drawAxes() {
    const width = plot.getBoundingClientRect().width || 624;
    const height = Math.max(250, 0.55 * width);
    const left = 32 + 7.5 * Math.max(...data.y.ticks.map(([, text]) => text.length));
    const [right, top, bottom] = [width - 18, 10, height - 44];
    const line = (x1, y1, x2, y2, colour) => add(plot, "line", { x1, y1, x2, y2, stroke: colour });
    const write = (text, x, y, anchor, more = {}) =>
      add(plot, "text", { x, y, fill: "#222", "text-anchor": anchor, ...more }, text);

    plot.replaceChildren();
    plot.setAttribute("height", height);
    let taken = -Infinity;
    for (const [place, text] of data.x.ticks) {
      const x = left + place * (right - left);
      line(x, top, x, bottom, "#e6e6e6");
      line(x, bottom, x, bottom + 4, "#444");
      const half = 4 * text.length;
      if (x - half < taken) continue;
      write(text, Math.min(x, width - half), bottom + 18, "middle", { "font-size": 13 });
      taken = x + half + 4;
    }
    for (const [place, text] of data.y.ticks) {
      const y = bottom - place * (bottom - top);
      line(left, y, right, y, "#e6e6e6");
      line(left - 4, y, left, y, "#444");
      write(text, left - 7, y + 4, "end", { "font-size": 13 });
    }
    line(left, top, left, bottom, "#444");
    line(left, bottom, right, bottom, "#444");
    write(data.x.label, (left + right) / 2, height - 6, "middle");
    write(data.y.label, -height / 2, 14, "middle", { transform: "rotate(-90)" });
    return add(plot, "svg", {
      x: left,
      y: top,
      width: Math.max(right - left, 0),
      height: bottom - top,
      viewBox: `0 ${-data.grid} ${data.grid} ${data.grid}`,
      preserveAspectRatio: "none",
      style: "overflow:hidden",
    });
  }

  function draw() {
    const area = drawAxes();
    const value = data.values[input.value];
    readout.textContent = `${data.label} = ${value}`;
    input.setAttribute("aria-valuetext", value);
    plot.setAttribute(
      "aria-label",
      `${data.y.label} against ${data.x.label}, for ${readout.textContent}`,
    );
    legend.replaceChildren();
    for (const [name, style, path] of data.frames[input.value]) {
      add(area, "path", { d: path, transform: "scale(1,-1)", ...stroke(style, path) });
      const entry = add(legend, "span");
      const key = add(entry, "svg", { width: 36, height: 10, "aria-hidden": true });
      add(key, "path", { d: path.endsWith("h0") ? "M15 5h0" : "M0 5h30", ...stroke(style, path) });
      entry.append(name);
    }
  }

  input.addEventListener("input", draw);
  let drawnWidth = 0;
  new ResizeObserver(() => {
    if (root.clientWidth !== drawnWidth) requestAnimationFrame(draw);
    drawnWidth = root.clientWidth;
  }).observe(root);
  draw();
});
