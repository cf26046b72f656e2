import { button, byId, make } from './elements';
import { notify } from './notice';
import type { Outbox } from './outbox';
import { ask } from './question';
import type { Robot } from './robot';
import { type Command, fixed, type Marker, shortName } from './wire';

const MOST_LABEL_CHARACTERS = 200;

/** Says so if it is not. */
export function isShortEnough(label: string): boolean {
  const { length } = [...label];
  if (length > MOST_LABEL_CHARACTERS) notify('bad', `The label has ${length} characters. At most 200 fit.`);
  return length <= MOST_LABEL_CHARACTERS;
}

export function nameOf({ kind, number }: Marker, robot: string): string {
  return `${shortName(kind)} ${number}${robot && ` of ${robot}`}`;
}

/** A marker's number and label, in its kind's shape and colour. */
export function markerTag(tag: 'div' | 'li', className: string, marker: Marker, robot: string): HTMLElement {
  const badge = make('span', 'badge', `${marker.number}${marker.is_unconfirmed ? '?' : ''}`);
  const element = make(tag, className, badge, make('span', 'label', `${robot && `${robot}: `}${marker.label}`));
  element.dataset.kind = shortName(marker.kind);
  element.title = `${shortName(marker.kind)} ${marker.label}`;
  if (marker.is_unconfirmed) {
    const sureness = `${(100 * marker.confidence).toFixed(0)}%`;
    element.title += `, unconfirmed: ${marker.sightings} sightings, at best ${sureness} by ${marker.source}`;
  }
  return element;
}

/** With three sigmas, rounded up to the 10 cm that it is shown in. */
function placeText({ position: { x, y, z }, covariance }: Marker): string {
  const doubtM = Math.ceil(30 * Math.sqrt(covariance[0] + covariance[4] + covariance[8])) / 10;
  return `${[x, y, z].map((along) => fixed(along, 1)).join(', ')}${doubtM >= 0 ? ` ± ${fixed(doubtM, 1)}` : ''} m`;
}

/** From the robot, in a straight line. Undefined if their maps are not joined. */
export function rangeM({ layer }: Robot, owner: Robot, { map_id: mapId, position }: Marker): number | undefined {
  const isJoined = layer.pose && layer.mapOf(layer.pose.map_id).shownIn === owner.layer.mapOf(mapId).shownIn;
  return isJoined ? layer.place?.distanceTo(owner.layer.inScene(mapId, position)) : undefined;
}

/** The markers of all the robots. A row stays while its marker is the same, so that it keeps the keyboard's focus. */
export class MarkerList {
  private rows = new Map<string, HTMLElement>();

  constructor(private readonly robots: Robot[], private readonly outbox: Outbox) {}

  show(chosen: Robot): void {
    const rows = new Map<string, HTMLElement>();
    const rowOf = (robot: Robot, marker: Marker, isRemoved: boolean) => {
      const { id, kind, label, is_unconfirmed: isUnconfirmed } = marker;
      const key = JSON.stringify([robot.index, robot.name, id, kind, label, isUnconfirmed, isRemoved]);
      const row = this.rows.get(key) ?? this.makeRow(robot, marker, isRemoved);
      const range = rangeM(chosen, robot, marker);
      const whereabouts = range === undefined ? `in map ${marker.map_id}` : `${fixed(range, 1)} m away`;
      const text = `${placeText(marker)} · ${whereabouts}`;
      if (row.children[2].textContent !== text) row.children[2].textContent = text;
      rows.set(key, row);
      return row;
    };
    const put = (id: string, wanted: HTMLElement[]) => {
      const list = byId(id);
      const gone = [...list.children].filter((row) => !wanted.includes(row as HTMLElement));
      const losesFocus = gone.some((row) => row.contains(document.activeElement));
      gone.forEach((row) => row.remove());
      wanted.forEach((row, at) => list.children[at] === row || list.insertBefore(row, list.children[at] ?? null));
      if (losesFocus) byId('marker-list').focus();
    };
    put('marker-list',
      this.robots.flatMap((robot) => robot.layer.markers.map((marker) => rowOf(robot, marker, false))));
    put('removed-list', this.robots.flatMap((robot) => robot.removed.map((marker) => rowOf(robot, marker, true))));
    byId('removed').hidden = byId('removed-list').children.length === 0;
    this.rows = rows;
  }

  private makeRow(robot: Robot, marker: Marker, isRemoved: boolean): HTMLElement {
    const { id, kind, number, label } = marker;
    const name = `marker ${number}${robot.name && ` of ${robot.name}`}`;
    const action = (sign: string, verb: string, command: Command) =>
      button('for-control', sign, `${verb} ${name}`, () => this.outbox.post(robot, command, `${verb} ${name}`));
    const relabel = (text: string) => {
      if (!isShortEnough(text)) return false;
      this.outbox.post(robot, { put_marker: { id, kind, label: text } }, `Relabel ${name}: ${text}`);
      return true;
    };
    const row = markerTag('li', '', marker, robot.name);
    const actions = isRemoved ? [action('Restore', 'Restore', { restore_marker: id })] : [
      ...(marker.is_unconfirmed ? [action('✓', 'Confirm', { confirm_marker: id })] : []),
      button('for-control', '✎', `Relabel ${name}`, () => ask(`The label of ${name}`, 'Save', relabel, label)),
      button('for-control', '×', `Remove ${name}`, () =>
        ask(`Remove ${nameOf(marker, robot.name)} for all operators?`, 'Remove', () => {
          this.outbox.post(robot, { remove_marker: id }, `Remove ${name}`);
          return true;
        })),
    ];
    row.append(make('span', 'place'), make('span', 'actions', ...actions));
    return row;
  }
}
