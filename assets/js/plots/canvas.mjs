// Paints a flat figure on a canvas, as Plotly would draw it but within one frame.

import { markedPoints, numbersOf } from "../adapter.mjs";
import { ticksOf } from "./axes.mjs";
import { FONT } from "./theme.mjs";

/** @import { DrawnAxis, Figure, Trace } from "../adapter.mjs" */
/** @typedef {{x: DrawnAxis, y: DrawnAxis, width: number, height: number}} Sheet */

const FAR = 1e5; // pixels: where a log axis puts 0
const PIECE = 16; // corners: without a GPU, a long path costs more than its pieces
const CLOSE = 0.25; // pixels by which a line may miss a point that it leaves out

/** Dashes and gaps, in widths of the line. @type {Record<string, number[]>} */
const DASHES = { dot: [1, 1], dash: [3, 3], dashdot: [3, 1, 1, 1] };

/** @param {number} corners @param {number[]} radii Taken in turn. @param {number} [turn] */
const polygon = (corners, radii, turn = 0) =>
  Array.from({ length: corners }, (_, k) => {
    const [angle, radius] = [2 * Math.PI * (k / corners + turn), radii[k % radii.length]];
    return [radius * Math.sin(angle), -radius * Math.cos(angle)];
  });
/** @param {number} turn */
const cross = (turn) =>
  [0, 1, 2, 3].flatMap((arm) => {
    const [sin, cos] = [Math.sin, Math.cos].map((wave) => wave(2 * Math.PI * (arm / 4 + turn)));
    return [
      [-0.4, -1.2],
      [0.4, -1.2],
      [0.4, -0.4],
    ].map(([x, y]) => [x * cos - y * sin, x * sin + y * cos]);
  });

/** The corners of each symbol of radius 1. @type {Record<string, number[][]>} */
const SYMBOLS = {
  square: polygon(4, [Math.SQRT2], 1 / 8),
  diamond: polygon(4, [1.3]),
  "triangle-up": [
    [-1.155, 0.5],
    [1.155, 0.5],
    [0, -1],
  ],
  "triangle-down": [
    [-1.155, -0.5],
    [1.155, -0.5],
    [0, 1],
  ],
  cross: cross(0),
  x: cross(1 / 8),
  star: polygon(10, [1.4, 0.535]),
  hexagram: polygon(12, [1.32, 0.76]),
};

/** @type {Map<string, {pieces: {text: string, rise: number, font: string, width: number}[], width: number}>} By size and markup. */
const texts = new Map();

/** @param {DrawnAxis} axis @param {boolean} upwards */
const scaleOf = ({ range: [low, high], offset, length, log }, upwards) => ({
  origin: upwards ? offset + length : offset,
  factor: (upwards ? -length : length) / (high - low),
  low,
  log,
});

/** Returns the pixel of a place on an axis. @param {ReturnType<typeof scaleOf>} scale @param {number} place */
const placed = ({ origin, factor, low }, place) =>
  Math.min(Math.max(origin + factor * (place - low), -FAR), FAR);

/** Returns the pixel of a value. @param {ReturnType<typeof scaleOf>} scale @param {number} value */
const pixelOn = (scale, value) => placed(scale, scale.log ? Math.log10(Math.max(value, 0)) : value);

/** Splits Plotly's markup into pieces of text, each with its rise in ems. @param {string} markup */
function piecesOf(markup) {
  /** @type {Record<string, string>} */
  const entities = { amp: "&", lt: "<", gt: ">", "#123": "{", "#36": "$" };
  return markup.split(/(<su[bp]>.*?<\/su[bp]>)/).map((piece) => ({
    text: piece
      .replace(/<\/?su[bp]>/g, "")
      .replace(/&(amp|lt|gt|#123|#36);/g, (_, name) => entities[name]),
    rise: piece.startsWith("<sup>") ? 0.42 : piece.startsWith("<sub>") ? -0.21 : 0,
  }));
}

export class Painter {
  /**
   * Clears a canvas, for a figure on these axes.
   * @param {HTMLCanvasElement} canvas @param {Sheet} sheet
   * @param {{colour: (name: string) => string, scale: number, size: number}} look
   */
  constructor(canvas, sheet, look) {
    const [width, height] = [sheet.width, sheet.height].map((side) =>
      Math.round(side * devicePixelRatio),
    );
    if (canvas.width !== width || canvas.height !== height) {
      Object.assign(canvas, { width, height });
      Object.assign(canvas.style, { width: `${sheet.width}px`, height: `${sheet.height}px` });
    }
    this.pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    this.pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.pen.clearRect(0, 0, sheet.width, sheet.height);
    this.pen.lineJoin = "bevel";
    this.font = "";
    this.sheet = sheet;
    this.look = look;
    this.scales = { x: scaleOf(sheet.x, false), y: scaleOf(sheet.y, true) };
    const { x, y } = sheet;
    this.box = {
      left: x.offset,
      right: x.offset + x.length,
      top: y.offset,
      bottom: y.offset + y.length,
    };
  }

  /** @param {string} given */
  colour(given) {
    return given.startsWith("var(") ? this.look.colour(given.slice(4, -1)) : given;
  }

  /** @param {"x" | "y"} name @param {number} value */
  pixel(name, value) {
    return pixelOn(this.scales[name], value);
  }

  /** @param {() => void} paint */
  withinAxes(paint) {
    const { pen, box } = this;
    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top, box.right - box.left, box.bottom - box.top);
    pen.clip();
    paint();
    pen.restore();
  }

  /** Strokes the path in hand. @param {{color: string, width: number, dash?: string}} line */
  stroke({ color, width, dash = "solid" }, scale = this.look.scale) {
    if (!width) return;
    this.pen.setLineDash((DASHES[dash] ?? []).map((each) => each * Math.max(width * scale, 3)));
    this.pen.strokeStyle = this.colour(color);
    this.pen.lineWidth = width * scale;
    this.pen.stroke();
  }

  /** Returns a text's pieces, each with its font, and their width. @param {string} markup @param {number} size */
  measured(markup, size) {
    const known = texts.get(`${size} ${markup}`);
    if (known) return known;
    const pieces = piecesOf(markup)
      .filter(({ text }) => text)
      .map(({ text, rise }) => {
        const font = `${rise ? 0.7 * size : size}px ${FONT}`;
        return { text, rise, font, width: this.in(font).measureText(text).width };
      });
    const found = { pieces, width: pieces.reduce((sum, piece) => sum + piece.width, 0) };
    if (texts.size > 2000) texts.clear();
    texts.set(`${size} ${markup}`, found);
    return found;
  }

  /** Returns the pen with a font, which is slow to set. @param {string} font */
  in(font) {
    if (this.font !== font) this.pen.font = font;
    this.font = font;
    return this.pen;
  }

  /**
   * @param {string} markup @param {number} x @param {number} baseline @param {number} size
   * @param {number} anchor The share of the text that lies left of x. @param {string} [backing]
   */
  text(markup, x, baseline, size, anchor, backing) {
    const { pen } = this;
    const { pieces, width } = this.measured(markup, size);
    let left = x - anchor * width;
    if (backing) {
      pen.fillStyle = this.colour(backing);
      pen.fillRect(left - 1, baseline - size, width + 2, 1.3 * size);
    }
    pen.fillStyle = this.look.colour("--ink");
    for (const piece of pieces) {
      this.in(piece.font).fillText(piece.text, left, baseline - piece.rise * size);
      left += piece.width;
    }
  }

  /** Paints the x-axis's grid and numbers. @param {Record<string, any>} axis Its layout. */
  xAxis({ dtick }) {
    const { pen, box, look } = this;
    pen.beginPath();
    for (const { place, text, small, below } of ticksOf(this.sheet.x, "x", dtick)) {
      const at = placed(this.scales.x, place);
      this.text(text, at, box.bottom + look.size + 1, look.size * (small ? 0.75 : 1), 0.5);
      if (below) this.text(below, at, box.bottom + 2.3 * look.size + 1, look.size, 0.5);
      if (at < box.left + 1) continue; // the axis's own line
      pen.moveTo(Math.floor(at) + 0.5, box.top);
      pen.lineTo(Math.floor(at) + 0.5, box.bottom);
    }
    this.stroke({ color: "var(--line)", width: 1 }, 1);
  }

  /** Paints the y-axis's grid and numbers, and its title, which stands beside them. @param {Record<string, any>} axis */
  yAxis({ dtick, title }) {
    const { pen, box, look } = this;
    const ticks = ticksOf(this.sheet.y, "y", dtick);
    /** @type {string[]} */
    const lines = title.text.split("<br>");
    const lineHeight = 1.05 * 1.3 * look.size;
    const widest = Math.max(1, ...ticks.map(({ text }) => this.measured(text, look.size).width));
    // The margin cannot grow during a drag, so longer numbers get smaller type.
    const squeeze = Math.min((box.left - 4 - lines.length * lineHeight) / widest, 1);
    pen.beginPath();
    for (const { place, text, small } of ticks) {
      const [at, size] = [placed(this.scales.y, place), look.size * squeeze * (small ? 0.75 : 1)];
      this.text(text, box.left - 1, at + 0.35 * size, size, 1);
      if (at > box.bottom - 1) continue;
      pen.moveTo(box.left, Math.floor(at) + 0.5);
      pen.lineTo(box.right, Math.floor(at) + 0.5);
    }
    this.stroke({ color: "var(--line)", width: 1 }, 1);
    pen.save();
    pen.translate(
      Math.max(box.left - squeeze * widest - 13, (lines.length - 0.25) * lineHeight),
      (box.top + box.bottom) / 2,
    );
    pen.rotate(-Math.PI / 2);
    for (const [k, line] of lines.reverse().entries())
      this.text(line, 0, -k * lineHeight, 1.05 * look.size, 0.5);
    pen.restore();
    this.font = "";
  }

  /** Paints a line or a zone across the plot. @param {Record<string, any>} shape */
  shape(shape) {
    const { pen, box } = this;
    const [x0, x1] =
      shape.xref === "paper"
        ? [box.left, box.right]
        : [shape.x0, shape.x1].map((x) => this.pixel("x", x));
    const [y0, y1] =
      shape.yref === "paper"
        ? [box.bottom, box.top]
        : [shape.y0, shape.y1].map((y) => this.pixel("y", y));
    if (shape.type === "rect") {
      pen.fillStyle = this.colour(shape.fillcolor);
      return pen.fillRect(x0, y0, x1 - x0, y1 - y0);
    }
    pen.beginPath();
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
    this.stroke(shape.line);
  }

  /** Paints a shape's label. @param {Record<string, any>} label */
  label({ text, x, y, xref, yref, xanchor, yanchor, bgcolor }) {
    const { box } = this;
    const size = 0.92 * this.look.size;
    const across =
      xref === "paper" ? box.left + x * (box.right - box.left) : placed(this.scales.x, x);
    const down =
      yref === "paper" ? box.bottom - y * (box.bottom - box.top) : placed(this.scales.y, y);
    if (across < box.left - 0.5 || across > box.right + 0.5) return;
    const anchor = xanchor === "left" ? 0 : xanchor === "right" ? 1 : 0.5;
    const baseline = yanchor === "top" ? down + 2 + 0.95 * size : down - 2 - 0.25 * size;
    this.text(text, across + 2 - 4 * anchor, baseline, size, anchor, bgcolor);
  }

  /**
   * Adds a curve to the path in hand. Points on a straight line are left out: each costs paint.
   * @param {ArrayLike<number>} x @param {ArrayLike<number>} y @param {boolean} [joined] To the path so far.
   * @param {() => void} [flush] Strokes the path, which then goes on as a new one.
   */
  trace(x, y, joined = false, flush = undefined) {
    let corners = 0;
    const { pen } = this;
    const { x: across, y: down } = this.scales;
    let [fromX, fromY, lastX, lastY, least, greatest] = [NaN, NaN, NaN, NaN, -Infinity, Infinity];
    for (let k = 0; k < x.length; k++) {
      const px = pixelOn(across, x[k]);
      const py = pixelOn(down, y[k]);
      if (Number.isNaN(px + py) || Number.isNaN(lastX)) {
        if (!Number.isNaN(lastX)) pen.lineTo(lastX, lastY);
        else if (joined) pen.lineTo(px, py);
        else pen.moveTo(px, py);
        fromX = lastX = px + 0 * py;
        fromY = lastY = py;
        least = -Infinity;
        greatest = Infinity;
        continue;
      }
      // The slopes from the last corner that pass close to every point since.
      const slope = (py - fromY) / Math.abs(px - fromX);
      if (!(slope >= least && slope <= greatest) || (px - lastX) * (lastX - fromX) < 0) {
        pen.lineTo(lastX, lastY);
        if (flush && ++corners % PIECE === 0) {
          flush();
          pen.beginPath();
          pen.moveTo(lastX, lastY);
        }
        fromX = lastX;
        fromY = lastY;
        least = -Infinity;
        greatest = Infinity;
      }
      const run = Math.abs(px - fromX);
      least = Math.max(least, (py - fromY - CLOSE) / run);
      greatest = Math.min(greatest, (py - fromY + CLOSE) / run);
      lastX = px;
      lastY = py;
    }
    if (!Number.isNaN(lastX)) pen.lineTo(lastX, lastY);
  }

  /** @param {number} x @param {number} y @param {Record<string, any>} marker */
  marker(x, y, { symbol, size, color, line }) {
    const { pen, box } = this;
    const [px, py, radius] = [
      this.pixel("x", x),
      this.pixel("y", y),
      (size * Math.sqrt(this.look.scale)) / 2,
    ];
    if (!(px >= box.left - 1 && px <= box.right + 1 && py >= box.top - 1 && py <= box.bottom + 1))
      return;
    pen.beginPath();
    if (symbol in SYMBOLS)
      for (const [dx, dy] of SYMBOLS[symbol]) pen.lineTo(px + radius * dx, py + radius * dy);
    else pen.arc(px, py, radius, 0, 2 * Math.PI);
    pen.closePath();
    pen.fillStyle = this.colour(color);
    pen.fill();
    if (line) this.stroke(line);
  }

  /** @param {Trace[]} traces */
  curves(traces) {
    const { pen } = this;
    traces.forEach((trace, k) => {
      if (!trace.mode.includes("lines")) return;
      const [x, y] = [numbersOf(trace.x), numbersOf(trace.y)];
      pen.globalAlpha = trace.opacity ?? 1;
      if (trace.fill === "tonexty" && k > 0) {
        const [backX, backY] = [traces[k - 1].x, traces[k - 1].y].map((each) =>
          Array.from(numbersOf(each)).reverse(),
        );
        pen.beginPath();
        this.trace(x, y);
        this.trace(backX, backY, true);
        pen.fillStyle = this.colour(trace.fillcolor);
        pen.fill();
      }
      pen.beginPath();
      const { width, dash = "solid" } = trace.line;
      this.stroke(trace.line); // nothing yet, but it sets the style
      this.trace(x, y, false, dash === "solid" && width ? () => pen.stroke() : undefined);
      this.stroke(trace.line);
      if (!trace.mode.includes("markers")) return;
      const earlier = traces.slice(0, k).filter((each) => each.marker?.maxdisplayed).length;
      for (const i of markedPoints(x.length, trace.marker.maxdisplayed ?? x.length, earlier))
        this.marker(x[i], y[i], trace.marker);
    });
  }

  /** @param {Trace} trace */
  dots({ x, y, marker }) {
    const heights = numbersOf(y);
    this.pen.globalAlpha = 1;
    for (const [k, value] of Array.from(numbersOf(x)).entries())
      this.marker(value, heights[k], marker);
  }

  /** Paints all that a figure has between its axes. @param {Figure} figure */
  figure({ data, layout: { shapes = [], annotations = [] } }) {
    const shown = data.filter(({ visible }) => visible !== "legendonly");
    const dots = shown.filter(({ mode }) => mode === "markers");
    this.withinAxes(() => {
      for (const shape of shapes) if (shape.layer === "below") this.shape(shape);
      this.curves(shown);
      for (const trace of dots) if (trace.cliponaxis !== false) this.dots(trace);
    });
    for (const trace of dots) if (trace.cliponaxis === false) this.dots(trace);
    this.withinAxes(() => {
      for (const shape of shapes) if (shape.layer !== "below") this.shape(shape);
    });
    for (const label of annotations) this.label(label);
  }
}
