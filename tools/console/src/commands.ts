import { button, byId } from './elements';
import { call, type Command, type Reply } from './wire';

const NOTICE_MS = 5000;
let noticeTimer: number | undefined;

/** One line over the map. All but good news stays until it is replaced or dismissed. */
export function notify(kind: 'hint' | 'done' | 'bad', ...content: (Node | string)[]): void {
  const notice = byId('notice');
  const hide = () => (notice.hidden = true);
  notice.replaceChildren(...content, ...(kind === 'bad' ? [button('', '×', 'Dismiss', hide)] : []));
  notice.className = kind;
  notice.hidden = content.length === 0;
  clearTimeout(noticeTimer);
  if (kind === 'done') noticeTimer = window.setTimeout(hide, NOTICE_MS);
}

export function causeOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Sends a command and tells what came of it. To try again sends the very same one, which is always safe. */
export function send(missionId: string, command: Command, describe: (reply: Reply) => string): void {
  const again = button('', 'Try again', 'Try again', () => send(missionId, command, describe));
  notify('hint', 'Waiting for the robot…');
  call('request', { method: 'POST', body: JSON.stringify({ mission_id: missionId, ...command }) })
    .then(async (response) => {
      const reply = (await response.json()) as Reply;
      if (reply.outcome === 'OUTCOME_OK') notify('done', describe(reply));
      else if (['OUTCOME_BUSY', 'OUTCOME_UNAVAILABLE'].includes(reply.outcome)) throw new Error(reply.error);
      else notify('bad', `Refused: ${reply.error}`);
    })
    .catch((error: unknown) => notify('bad', `Not confirmed: ${causeOf(error)}`, again));
}
