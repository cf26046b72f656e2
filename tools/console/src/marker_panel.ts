import { notify, send } from './commands';
import { button, byId, make } from './elements';
import { type Marker, type Place, type Reply, shortName } from './wire';

/** Further off, a small stereo head often misjudges the range by over 10 cm. */
const SURE_RANGE_M = 3;

/** A marker's number and label, in its kind's shape and colour. */
export function markerTag(tag: 'div' | 'li', className: string, marker: Marker): HTMLElement {
  const badge = make('span', 'badge', `${marker.number}${marker.is_unconfirmed ? '?' : ''}`);
  const element = make(tag, className, badge, make('span', 'label', marker.label));
  element.dataset.kind = shortName(marker.kind);
  element.title = `${shortName(marker.kind)} ${marker.label}`;
  if (marker.is_unconfirmed) {
    const sureness = `${(100 * marker.confidence).toFixed(0)}%`;
    element.title += `, unconfirmed: ${marker.sightings} sightings, at best ${sureness} by ${marker.source}`;
  }
  return element;
}

/** Three sigmas, rounded up to the 10 cm that the place is shown in. */
function within({ covariance }: Marker): string {
  if (!covariance.length) return '';
  return ` ± ${(Math.ceil(30 * Math.sqrt(covariance[0] + covariance[4] + covariance[8])) / 10).toFixed(1)}`;
}

function stored({ marker }: Reply): string {
  return marker ? `The robot has stored ${shortName(marker.kind)} ${marker.number}` : 'Stored';
}

/** The list of markers, and the tools that place one: choose a kind, then click on the picture or the map. */
export class MarkerPanel {
  private readonly tools = [...document.querySelectorAll<HTMLElement>('#marker-tools button')];
  private readonly label = byId<HTMLInputElement>('label');
  private kind?: string;

  constructor(private readonly missionId: () => string, private readonly rangeM: (marker: Marker) => number) {
    for (const tool of this.tools) {
      const { kind } = tool.dataset;
      tool.addEventListener('click', () => this.choose(this.kind === kind ? undefined : kind));
    }
    document.addEventListener('keydown', (event) => event.key === 'Escape' && this.choose(undefined));
  }

  place(place: Place): void {
    if (!this.kind) return;
    const marker = { id: crypto.randomUUID(), kind: `MARKER_KIND_${this.kind.toUpperCase()}`, label: this.label.value };
    this.choose(undefined);
    send(this.missionId(), { put_marker: { ...marker, ...place } }, (reply) => {
      if (this.label.value === marker.label) this.label.value = '';
      const rangeM = 'in_image' in place && reply.marker ? this.rangeM(reply.marker) : 0;
      const advice = `, about ${rangeM.toFixed(0)} m away. For a sure place, mark it again from nearer`;
      return stored(reply) + (rangeM > SURE_RANGE_M ? advice : '');
    });
  }

  show(markers: Marker[]): void {
    byId('marker-list').replaceChildren(...markers.map((marker) => {
      const { x, y, z } = marker.position;
      const row = markerTag('li', '', marker);
      const accept = () => send(this.missionId(), { confirm_marker: marker.id }, stored);
      row.append(
        make('span', 'place', `${[x, y, z].map((along) => along.toFixed(1)).join(', ')}${within(marker)} m`),
        ...(marker.is_unconfirmed ? [button('for-control', '✓', `Confirm marker ${marker.number}`, accept)] : []),
        button('for-control', '✎', `Relabel marker ${marker.number}`, () => this.relabel(marker)),
        button('for-control', '×', `Remove marker ${marker.number}`, () => this.remove(marker)),
      );
      return row;
    }));
  }

  private choose(kind: string | undefined): void {
    this.kind = kind;
    for (const tool of this.tools) tool.setAttribute('aria-pressed', `${tool.dataset.kind === kind}`);
    document.body.classList.toggle('placing', kind !== undefined);
    notify('hint', ...(kind ? [`Click on the picture or the map to mark a ${kind}`] : []));
  }

  private relabel({ id, kind, number, label: old }: Marker): void {
    const label = prompt(`The label of marker ${number}`, old);
    if (label !== null) send(this.missionId(), { put_marker: { id, kind, label } }, stored);
  }

  private remove({ id, kind, number }: Marker): void {
    if (!confirm(`Remove ${shortName(kind)} ${number} for all operators?`)) return;
    send(this.missionId(), { remove_marker: id }, () => `Marker ${number} is removed`);
  }
}
