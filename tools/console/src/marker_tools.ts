import { byId } from './elements';
import { isShortEnough } from './marker_list';
import { notify } from './notice';
import type { Outbox } from './outbox';
import type { Robot } from './robot';
import type { Place } from './wire';

function placeOf({ pose }: Robot): Place | undefined {
  return pose && { in_map: { map_id: pose.map_id, position: pose.map.position } };
}

/** Places a marker: choose a kind, and then a spot in the picture or on the map, or the robot's own. */
export class MarkerTools {
  private readonly tools = [...document.querySelectorAll<HTMLElement>('#marker-tools [data-kind]')];
  private readonly label = byId<HTMLInputElement>('label');
  private kind?: string;

  constructor(private readonly outbox: Outbox, chosen: () => Robot) {
    for (const tool of this.tools) {
      const { kind } = tool.dataset;
      tool.addEventListener('click', () => this.choose(this.kind === kind ? undefined : kind));
    }
    byId('at-robot').addEventListener('click', () => {
      const place = placeOf(chosen());
      if (!this.kind) notify('hint', 'Choose Victim, Hazard or Note first');
      else if (place) this.place(chosen(), place);
      else notify('bad', 'The robot has given no pose yet');
    });
    document.addEventListener('keydown', (event) => event.key === 'Escape' && this.choose(undefined));
  }

  place(robot: Robot, place: Place): void {
    const { kind, label: { value: label } } = this;
    if (!kind || !isShortEnough(label)) return;
    this.choose(undefined);
    this.label.value = '';
    const marker = { id: crypto.randomUUID(), kind: `MARKER_KIND_${kind.toUpperCase()}`, label, ...place };
    this.outbox.post(robot, { put_marker: marker }, `${kind} ${label}`, placeOf(robot));
  }

  private choose(kind: string | undefined): void {
    this.kind = kind;
    for (const tool of this.tools) tool.setAttribute('aria-pressed', `${tool.dataset.kind === kind}`);
    document.body.classList.toggle('placing', kind !== undefined);
    notify('hint', ...(kind ? [`Mark the ${kind} on the picture, on the map, or at the robot`] : []));
  }
}
