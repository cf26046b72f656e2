import { byId, setPill } from './elements';
import type { Picture, Place } from './wire';

const AGEING_S = 3;
const OLD_S = 15;
/** So that the features' rings are smooth. */
const CANVAS_WIDTH = 800;

/** The camera's picture, with its tracked features and its age. */
export class CameraPanel {
  private readonly canvas = byId<HTMLCanvasElement>('picture');
  private shown?: { picture: Picture; takenAtMs: number };

  constructor(onClick: (place: Place) => void) {
    // The picture that was there when the press began is the one that was aimed at.
    let aimedAt: Picture | undefined;
    this.canvas.addEventListener('pointerdown', () => (aimedAt = this.shown?.picture));
    this.canvas.addEventListener('click', (event) => {
      if (!aimedAt) return;
      const x = event.offsetX / this.canvas.clientWidth * aimedAt.width - 0.5;
      const y = event.offsetY / this.canvas.clientHeight * aimedAt.height - 0.5;
      onClick({ in_image: { capture_time_ns: aimedAt.header.capture_time_ns, x, y } });
    });
  }

  clear(): void {
    this.shown = undefined;
    this.canvas.getContext('2d')?.clearRect(0, 0, this.canvas.width, this.canvas.height);
  }

  async show(picture: Picture): Promise<void> {
    const takenAtMs = performance.now() - 1000 * picture.age_s;
    const bytes = Uint8Array.from(atob(picture.jpeg), (letter) => letter.charCodeAt(0));
    const image = await createImageBitmap(new Blob([bytes], { type: 'image/jpeg' })).catch(() => undefined);
    const pen = this.canvas.getContext('2d');
    if (!image || !pen) return;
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
    this.shown = { picture, takenAtMs };
  }

  showAge(): void {
    const ageS = this.shown ? (performance.now() - this.shown.takenAtMs) / 1000 : Infinity;
    byId('camera').classList.toggle('old', ageS > OLD_S);
    if (!this.shown) return setPill('picture-age', 'off', 'No picture');
    setPill('picture-age', ageS > OLD_S ? 'bad' : ageS > AGEING_S ? 'warn' : '', `${ageS.toFixed(0)} s old`);
  }
}
