import { BufferGeometry, Color, Float32BufferAttribute } from 'three';
import type { Grid } from './wire';

/** By the value of `Footing`. */
export const FOOTINGS = [
  { name: 'unsure', colour: '#323e4d' },
  { name: 'drivable', colour: '#2f9e86' },
  { name: 'tight', colour: '#4a6379' },
  { name: 'obstacle', colour: '#d8cdb8' },
  { name: 'drop', colour: '#e0479e' },
  { name: 'steep', colour: '#d9a421' },
];
export const DRIVEN = { name: 'driven', colour: '#55c9a6' };
const DRIVABLE = 1;
const OBSTACLE = 3;
const NO_HEIGHT = -32768;
const HEIGHTS_IN_CELL = 5;
/** How far down an obstacle is drawn where no ground was seen under it, in cells. */
const LEAST_COLUMN = 2;
const COLOURS = FOOTINGS.map(({ colour }) => new Color(colour));
const DRIVEN_COLOUR = new Color(DRIVEN.colour);
const FOOT = new Color('#5d5648');

/** A cell's corners in turn; and for the side that starts at each, the neighbour and how bright it is lit. */
const CORNERS = [[0, 0], [1, 0], [1, 1], [0, 1]];
const SIDES = [[0, -1, 0.5], [1, 0, 0.3], [0, 1, 0.38], [-1, 0, 0.68]];

class Cells {
  private readonly planes: Uint8Array;
  private readonly driven: Uint8Array;

  constructor(readonly grid: Grid) {
    this.planes = Uint8Array.from(atob(grid.cells), (letter) => letter.charCodeAt(0));
    this.driven = new Uint8Array(grid.width * grid.height);
    let at = 0;
    grid.driven_runs.forEach((run, index) => this.driven.fill(index % 2, at, (at += run)));
  }

  private byte(plane: number, x: number, y: number): number {
    return this.planes[(plane * this.grid.height + y) * this.grid.width + x];
  }

  /** In cells; NaN for none. */
  private height(plane: number, x: number, y: number): number {
    if (!this.contains(x, y)) return NaN;
    const count = (this.byte(plane, x, y) | (this.byte(plane + 1, x, y) << 8)) << 16 >> 16;
    return count === NO_HEIGHT ? NaN : count / HEIGHTS_IN_CELL;
  }

  contains(x: number, y: number): boolean { return x >= 0 && y >= 0 && x < this.grid.width && y < this.grid.height; }
  footing(x: number, y: number): number { return this.byte(0, x, y); }
  isDriven(x: number, y: number): boolean { return this.driven[y * this.grid.width + x] === 1; }
  ground(x: number, y: number): number { return this.height(1, x, y); }
  top(x: number, y: number): number { return this.height(3, x, y); }

  /** The mean of the ground around a corner, without what is a step away from `near`. */
  corner(x: number, y: number, near: number): number {
    const heights = CORNERS.map(([i, j]) => this.ground(x - i, y - j)).filter((z) => Math.abs(z - near) < 2);
    return heights.reduce((sum, z) => sum + z) / heights.length;
  }

  meanGround(): number {
    let [sum, count] = [0, 0];
    for (let at = 0; at < this.grid.width * this.grid.height; at++) {
      const z = this.ground(at % this.grid.width, Math.floor(at / this.grid.width));
      if (!Number.isNaN(z)) [sum, count] = [sum + z, count + 1];
    }
    return sum / count;
  }
}

/** The ground as a shaded sheet, and each obstacle as a column, in the grid's frame. Also counts the known cells. */
export function tileGeometry(grid: Grid): { geometry: BufferGeometry; knownCells: number } {
  const cells = new Cells(grid);
  const [positions, colours, indices]: number[][] = [[], [], []];
  const quad = (corners: number[][], light: number, upper: Color, lower = upper) => {
    const first = positions.length / 3;
    indices.push(first, first + 1, first + 2, first, first + 2, first + 3);
    corners.forEach((corner, index) => {
      const { r, g, b } = index < 2 ? lower : upper;
      positions.push(...corner.map((along) => along * grid.cell_m));
      colours.push(r * light, g * light, b * light);
    });
  };
  const floor = cells.meanGround();
  let knownCells = 0;
  for (let y = 0; y < grid.height; y++) {
    for (let x = 0; x < grid.width; x++) {
      const [footing, ground, top] = [cells.footing(x, y), cells.ground(x, y), cells.top(x, y)];
      const colour = footing === DRIVABLE && cells.isDriven(x, y) ? DRIVEN_COLOUR : COLOURS[footing] ?? COLOURS[0];
      if (footing === OBSTACLE && !Number.isNaN(top)) {
        const base = Math.min(...[ground, floor, top - LEAST_COLUMN].filter((z) => !Number.isNaN(z)));
        quad(CORNERS.map(([i, j]) => [x + i, y + j, top]), 1, colour);
        SIDES.forEach(([i, j, light], side) => {
          if (cells.top(x + i, y + j) >= top && cells.footing(x + i, y + j) === OBSTACLE) return;
          const [from, to] = [CORNERS[side], CORNERS[(side + 1) % 4]].map(([u, v]) => [x + u, y + v]);
          quad([[...from, base], [...to, base], [...to, top], [...from, top]], light, colour, FOOT);
        });
      } else if (!Number.isNaN(ground)) {
        const z = CORNERS.map(([i, j]) => cells.corner(x + i, y + j, ground));
        const light = 1 + Math.max(-0.5, Math.min(0.5, z[2] - z[0]));
        quad(CORNERS.map(([i, j], index) => [x + i, y + j, z[index]]), light, colour);
        // A skirt at the tile's rim hides the crack to the next tile.
        SIDES.forEach(([i, j], side) => {
          if (cells.contains(x + i, y + j)) return;
          const [from, to] = [side, (side + 1) % 4].map((at) => [x + CORNERS[at][0], y + CORNERS[at][1], z[at]]);
          quad([[from[0], from[1], from[2] - 1], [to[0], to[1], to[2] - 1], to, from], light, colour);
        });
      } else if (footing) {
        quad(CORNERS.map(([i, j]) => [x + i, y + j, floor || 0]), 1, colour);
      } else {
        continue;
      }
      knownCells++;
    }
  }
  const geometry = new BufferGeometry()
    .setAttribute('position', new Float32BufferAttribute(positions, 3))
    .setAttribute('color', new Float32BufferAttribute(colours, 3))
    .setIndex(indices);
  return { geometry, knownCells };
}
