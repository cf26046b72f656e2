import { byId } from './elements';

const dialog = byId<HTMLDialogElement>('question');
const answer = byId<HTMLInputElement>('answer');
let onYes: ((text: string) => boolean) | undefined;

/**
 * Asks, with a text to edit if there is one. It closes once `take` returns true. The page goes on meanwhile, which it
 * would not under the browser's own dialogs.
 */
export function ask(question: string, yes: string, take: (text: string) => boolean, text?: string): void {
  dialog.close();
  byId('question-text').textContent = question;
  byId('yes').textContent = yes;
  answer.hidden = text === undefined;
  answer.value = text ?? '';
  onYes = take;
  dialog.show();
}

dialog.addEventListener('submit', (event) => onYes?.(answer.value) || event.preventDefault());
byId('no').addEventListener('click', () => dialog.close());
document.addEventListener('keydown', (event) => event.key === 'Escape' && dialog.close());
