import { button, byId, fill, make } from './elements';
import { notify } from './notice';
import type { Robot } from './robot';
import { call, causeOf, type Command, type Place, Refusal, type Reply } from './wire';

const PREFIX = 'cairn-outbox ';
const RETRY_MS = 1000;

/** A command that the robot does not have yet. */
export interface Letter {
  key: string;
  robot: number;
  missionId: string;
  command: Command;
  title: string;
  /** Where the robot was, should it refuse the place. */
  fallback?: Place;
  delay?: string;
  refusal?: string;
}

/** Keeps each command in the browser's storage, and in sight, until its robot has it. To send one twice is safe. */
export class Outbox {
  private readonly letters = new Map<string, Letter>();
  /** The robots that have one on the way. */
  private readonly busy = new Set<Robot>();

  constructor(
    private readonly robots: Robot[], private readonly onDone: (robot: Robot, letter: Letter, reply: Reply) => void,
  ) {
    this.withStorage((storage) => {
      for (const key of Object.keys(storage).filter((name) => name.startsWith(PREFIX)).sort()) {
        this.letters.set(key, JSON.parse(storage.getItem(key) ?? '') as Letter);
      }
    });
    setInterval(() => this.send(), RETRY_MS);
    this.show();
  }

  post(robot: Robot, command: Command, title: string, fallback?: Place): void {
    const key = `${PREFIX}${Date.now()} ${crypto.randomUUID()}`;
    this.keep({ key, robot: robot.index, missionId: robot.missionId, command, title, fallback });
    this.send();
  }

  private withStorage(use: (storage: Storage) => void): void {
    try {
      use(localStorage);
    } catch (error) {
      notify('bad', `Waiting markers will not outlast a reload: ${causeOf(error)}`);
    }
  }

  private keep(letter: Letter): void {
    this.letters.set(letter.key, letter);
    this.withStorage((storage) => storage.setItem(letter.key, JSON.stringify(letter)));
    this.show();
  }

  private drop({ key }: Letter): void {
    this.letters.delete(key);
    this.withStorage((storage) => storage.removeItem(key));
    this.show();
  }

  /** The oldest of each robot's. */
  private send(): void {
    for (const letter of this.letters.values()) {
      const robot = this.robots.find(({ missionId }) => missionId === letter.missionId) ?? this.robots.at(letter.robot);
      if (letter.refusal || !robot?.missionId || this.busy.has(robot)) continue;
      this.busy.add(robot);
      void this.deliver(robot, letter).then((isSettled) => {
        this.busy.delete(robot);
        if (isSettled) this.send();
      });
    }
  }

  private async deliver(robot: Robot, letter: Letter): Promise<boolean> {
    const body = JSON.stringify({ mission_id: letter.missionId, ...letter.command });
    try {
      const reply = (await (await call(`request?robot=${robot.index}`, { method: 'POST', body })).json()) as Reply;
      if (['OUTCOME_BUSY', 'OUTCOME_UNAVAILABLE'].includes(reply.outcome)) throw new Error(reply.error);
      if (reply.outcome !== 'OUTCOME_OK') throw new Refusal(reply.error, 400);
      this.drop(letter);
      this.onDone(robot, letter, reply);
      return true;
    } catch (error) {
      const isRefused = error instanceof Refusal && error.status < 500;
      if (this.letters.has(letter.key)) this.keep({ ...letter, [isRefused ? 'refusal' : 'delay']: causeOf(error) });
      if (isRefused) notify('bad', `Refused: ${causeOf(error)}`);
      return isRefused;
    }
  }

  private show(): void {
    fill(byId('outbox'), [...this.letters.values()].map((letter) => {
      const { title, refusal, delay, fallback, command } = letter;
      const row = make('li', refusal ? 'bad' : 'warn', make('span', 'words',
        make('b', '', refusal ? 'Refused ' : 'Waiting '), make('bdi', '', title),
        make('small', '', refusal ?? delay ?? '')));
      row.dataset.key = letter.key;
      if (refusal && fallback && 'put_marker' in command) {
        const { id, kind, label } = command.put_marker;
        const moved = { ...letter, refusal: undefined, fallback: undefined };
        row.append(button('', 'Put where the robot was', `Put where the robot was: ${title}`, () =>
          this.keep({ ...moved, command: { put_marker: { id, kind, label, ...fallback } } })));
      }
      row.append(button('', '×', `Give up ${title}`, () => this.drop(letter)));
      return row;
    }));
  }
}
