import { byId, make } from './elements';
import { FRONTIER, ROUTE } from './lines';
import { type Framing, MapView } from './map_view';
import { DRIVEN, FOOTINGS } from './tile_geometry';
import type { Place } from './wire';
import { DIMMED, UNKNOWN, type World } from './world';

const MAGNIFICATION = 20;

/** The large view and the inset, with their buttons and the legend. */
export class MapPanel {
  /** The large one first. None in a browser with no WebGL, where the rest of the page still works. */
  private views: MapView[] = [];

  constructor(world: World, onClick: (robot: number, place: Place) => void) {
    try {
      this.views = [false, true]
        .map((isFromAbove) => new MapView(world, isFromAbove, onClick, (view) => this.release(view)));
    } catch {
      byId('main-view').append(make('p', 'pill bad', 'The map needs WebGL, which this browser does not offer.'));
    }
    this.arrange();
    byId('swap').addEventListener('click', () => {
      this.views.reverse();
      this.arrange();
    });
    byId('follow').addEventListener('click', () => this.frame(this.views[0]?.framing === 'robot' ? 'free' : 'robot'));
    byId('zoom-in').addEventListener('click', () => this.views.at(0)?.zoom(true));
    byId('zoom-out').addEventListener('click', () => this.views.at(0)?.zoom(false));
    byId('fit').addEventListener('click', () => this.arrange());
    byId('magnify').addEventListener('click', () => {
      const isOn = byId('magnify').getAttribute('aria-pressed') !== 'true';
      byId('magnify').setAttribute('aria-pressed', `${isOn}`);
      for (const layer of world.layers) layer.magnify(isOn ? MAGNIFICATION : 1);
    });
    for (const { name, colour } of [UNKNOWN, ...FOOTINGS, DRIVEN, ROUTE, FRONTIER, DIMMED]) {
      const swatch = make('i', '');
      swatch.style.background = colour;
      byId('legend').append(make('span', '', swatch, name));
    }
  }

  draw(): void {
    for (const view of this.views) view.draw();
  }

  private arrange(): void {
    this.views.forEach((view, index) => {
      view.moveTo(byId(index === 0 ? 'main-view' : 'inset-view'));
      view.framing = 'whole';
    });
    this.frame('whole');
  }

  /** The operator has taken hold of a view. One that follows the robot goes on doing so. */
  private release(view: MapView): void {
    if (view.framing !== 'whole') return;
    if (view === this.views[0]) this.frame('free');
    else view.framing = 'free';
  }

  private frame(framing: Framing): void {
    if (this.views.length > 0) this.views[0].framing = framing;
    byId('follow').setAttribute('aria-pressed', `${framing === 'robot'}`);
    byId('fit').setAttribute('aria-pressed', `${framing === 'whole'}`);
  }
}
