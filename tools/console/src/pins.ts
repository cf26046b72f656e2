import { type Camera, Vector2, Vector3 } from 'three';
import { make } from './elements';
import { markerTag } from './marker_list';
import { MAPS_OF_A_ROBOT } from './wire';
import type { World } from './world';

const ROW_PX = 27;
const ROWS_ASIDE = [0, 1, 2, 3, 4, 5, 6].flatMap((row) => [row, -row]);

interface Pin { element: HTMLElement; widthPx: number; at: () => Vector3 | undefined }

/** The markers, the robots' names and the maps' captions over one view. None hides another. */
export class Pins {
  readonly element = make('div', '');
  private pins: Pin[] = [];
  private made: unknown[] = [];

  constructor(private readonly world: World) {}

  place(camera: Camera, width: number, height: number): void {
    this.make();
    const taken: { from: Vector2; widthPx: number }[] = [];
    for (const { element, widthPx, at } of this.pins) {
      const seen = at()?.project(camera);
      element.hidden = !seen || Math.max(...seen.toArray().map(Math.abs)) > 1;
      if (!seen || element.hidden) continue;
      const spot = new Vector2((1 + seen.x) * width / 2, (1 - seen.y) * height / 2);
      const isLeft = spot.x + widthPx > width && spot.x > width / 2;
      const from = new Vector2(isLeft ? spot.x - widthPx + ROW_PX : spot.x, spot.y);
      const isFree = (y: number) => Math.abs(y - height / 2) <= (height - ROW_PX) / 2 && taken.every((other) =>
        Math.abs(other.from.y - y) >= ROW_PX - 1 || from.x >= other.from.x + other.widthPx ||
        other.from.x >= from.x + widthPx);
      from.y = ROWS_ASIDE.map((row) => spot.y + row * ROW_PX).find(isFree) ?? spot.y;
      taken.push({ from, widthPx });
      element.classList.toggle('left', isLeft);
      element.style.left = `${spot.x}px`;
      element.style.top = `${from.y}px`;
      element.style.setProperty('--to-spot', `${spot.y - from.y}px`);
    }
  }

  private make(): void {
    const { layers, panels } = this.world;
    const apart = panels.length > 1 ? panels.map(({ id }) => id) : [];
    const inputs =
      [apart.join(), this.element.parentElement, ...layers.flatMap(({ markers, name }) => [markers, name])];
    if (inputs.length === this.made.length && inputs.every((input, at) => input === this.made[at])) return;
    this.made = inputs;
    const caption = (className: string, text: string, at: Pin['at']) =>
      ({ element: make('div', `caption ${className}`, text), at });
    const pins = [
      ...layers.flatMap((layer) => layer.markers.map((marker) => ({
        element: markerTag('div', 'pin', marker, layer.name), at: () => layer.inScene(marker.map_id, marker.position),
      }))),
      ...layers.filter(({ name }) => name).map((layer) => caption('robot-name', layer.name, () => layer.place)),
      ...apart.map((id) => {
        const owner = layers.at(Math.floor(id / MAPS_OF_A_ROBOT))?.name ?? '';
        return caption('apart', `${owner} map ${id % MAPS_OF_A_ROBOT}: not joined`, () => {
          const box = this.world.panels.find((panel) => panel.id === id)?.box;
          return box && new Vector3(box.max.x, box.max.y, box.min.z);
        });
      }),
    ];
    // The later ones make way, so their lines pass under the earlier.
    pins.forEach(({ element }, at) => (element.style.zIndex = `${pins.length - at}`));
    this.element.replaceChildren(...pins.map(({ element }) => element));
    this.pins = pins.map((pin) => ({ ...pin, widthPx: pin.element.offsetWidth }));
  }
}
