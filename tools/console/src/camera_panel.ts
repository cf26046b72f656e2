import { byId, setPill } from './elements';
import type { Robot } from './robot';
import type { Picture, Place } from './wire';

const AGEING_S = 3;
const OLD_S = 15;
/** So that the features' rings are smooth. */
const CANVAS_WIDTH = 800;
/** Of the picture's side, for each key. */
const STEPS: Record<string, number[]> = {
  ArrowLeft: [-0.02, 0], ArrowRight: [0.02, 0], ArrowUp: [0, -0.02], ArrowDown: [0, 0.02],
};

/** The camera's picture, with its tracked features and its age. */
export class CameraPanel {
  private readonly canvas = byId<HTMLCanvasElement>('picture');
  private wanted: Robot['picture'];
  private shown: Robot['picture'];

  constructor(onClick: (place: Place) => void) {
    // The picture that was there when the press began is the one that was aimed at.
    let aimedAt: Picture | undefined;
    this.canvas.addEventListener('pointerdown', () => (aimedAt = this.shown?.picture));
    const point = (picture: Picture | undefined, across: number, down: number) => {
      if (!picture) return;
      const [x, y] = [across * picture.width - 0.5, down * picture.height - 0.5];
      onClick({ in_image: { capture_time_ns: picture.header.capture_time_ns, x, y } });
    };
    this.canvas.addEventListener('click', ({ offsetX, offsetY }) =>
      point(aimedAt, offsetX / this.canvas.clientWidth, offsetY / this.canvas.clientHeight));
    let cursor = [0.5, 0.5];
    this.canvas.addEventListener('keydown', (event) => {
      if (event.key === 'Enter') point(this.shown?.picture, cursor[0], cursor[1]);
      if (!(event.key in STEPS)) return;
      event.preventDefault();
      cursor = cursor.map((share, axis) => Math.min(Math.max(share + STEPS[event.key][axis], 0.01), 0.99));
      byId('camera').style.setProperty('--x', `${100 * cursor[0]}%`);
      byId('camera').style.setProperty('--y', `${100 * cursor[1]}%`);
    });
  }

  async show(wanted: Robot['picture']): Promise<void> {
    if (wanted === this.wanted) return;
    this.wanted = wanted;
    if (!wanted) {
      this.shown = undefined;
      return this.canvas.getContext('2d')?.clearRect(0, 0, this.canvas.width, this.canvas.height);
    }
    const { picture } = wanted;
    const bytes = Uint8Array.from(atob(picture.jpeg), (letter) => letter.charCodeAt(0));
    const image = await createImageBitmap(new Blob([bytes], { type: 'image/jpeg' })).catch(() => undefined);
    const pen = this.canvas.getContext('2d');
    if (!image || !pen || wanted !== this.wanted) return;
    const scale = CANVAS_WIDTH / picture.width;
    [this.canvas.width, this.canvas.height] = [CANVAS_WIDTH, picture.height * scale];
    pen.drawImage(image, 0, 0, this.canvas.width, this.canvas.height);
    image.close();
    for (let at = 0; at + 1 < picture.features.length; at += 2) {
      const [x, y] = picture.features.slice(at, at + 2).map((along) => (along + 0.5) * scale);
      pen.moveTo(x + 4, y);
      pen.arc(x, y, 4, 0, 2 * Math.PI);
    }
    pen.lineWidth = 1.8;
    pen.strokeStyle = '#5dffb8';
    pen.stroke();
    this.shown = wanted;
  }

  showAge(): void {
    const ageS = this.shown ? (performance.now() - this.shown.takenAtMs) / 1000 : Infinity;
    byId('camera').classList.toggle('old', ageS > OLD_S);
    if (!this.shown) return setPill('picture-age', 'off', 'No picture');
    setPill('picture-age', ageS > OLD_S ? 'bad' : ageS > AGEING_S ? 'warn' : '', `${ageS.toFixed(0)} s old`);
  }
}
