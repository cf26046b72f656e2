import { button, byId } from './elements';

const NOTICE_MS = 8000;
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
