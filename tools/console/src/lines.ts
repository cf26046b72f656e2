import { LineMaterial } from 'three/addons/lines/LineMaterial.js';
import { LineSegments2 } from 'three/addons/lines/LineSegments2.js';
import { LineSegmentsGeometry } from 'three/addons/lines/LineSegmentsGeometry.js';

export const ROUTE = { name: 'route', colour: '#4db8ff' };
export const FRONTIER = { name: 'frontier', colour: '#ff9a3d' };

/** Lines that nothing hides. */
export class Lines extends LineSegments2 {
  constructor(color: string, linewidth: number) {
    super(new LineSegmentsGeometry(), new LineMaterial({ color, linewidth, depthTest: false, transparent: true }));
    this.visible = false;
  }

  /** Each line is x, y and z of its points in turn. */
  show(lines: number[][]): void {
    const ends = lines.flatMap((line) =>
      line.flatMap((_, at) => (at % 3 === 0 && at + 6 <= line.length ? line.slice(at, at + 6) : [])));
    this.geometry.dispose();
    this.geometry = new LineSegmentsGeometry().setPositions(ends);
    this.visible = ends.length > 0;
  }
}
