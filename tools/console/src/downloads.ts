import { button, byId, fill, make } from './elements';
import { notify } from './notice';
import { call, causeOf } from './wire';

const NAMES: Record<string, string> = {
  report: 'Report for the team (HTML)', geotiff: 'Map with markers (GeoTIFF)', geojson: 'Markers (GeoJSON)',
  csv: 'Markers (CSV)', dem: 'Heights (GeoTIFF)', png: 'Picture (PNG)', ply: 'Points (PLY)', pcd: 'Points (PCD)',
  octomap: 'OctoMap', tum: 'Trajectory (TUM)', landmarks: 'Landmarks (PLY)',
};
const ON_EARTH = ['report', 'geotiff', 'geojson', 'dem'];
/** Maps that are not joined need a file each. */
const OF_ONE_MAP = ['dem', 'ply', 'pcd', 'octomap', 'landmarks'];

const menu = byId<HTMLDetailsElement>('exports');
let gaps: string[] = [];

function close(): void {
  if (menu.contains(document.activeElement)) menu.querySelector('summary')?.focus();
  menu.open = false;
}

async function download(format: string, map: string): Promise<void> {
  close();
  notify('hint', 'Making the file…');
  const startAt = ON_EARTH.includes(format) ? byId<HTMLInputElement>('start-at').value.trim() : '';
  const response = await call(`export?format=${format}&map=${map}&start_at=${encodeURIComponent(startAt)}`);
  const link = make('a', '');
  link.href = URL.createObjectURL(await response.blob());
  link.download = response.headers.get('Content-Disposition')?.split('filename=')[1] ?? format;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  if (link.download.includes('_PARTIAL_')) notify('bad', `That file is partial. ${gaps.join('; ')}`);
  else notify('hint');
}

/** `maps` are those that are not joined, and `lacking` is what the base lacks of them. */
export function showDownloads(formats: string[], maps: number[], lacking: string[]): void {
  gaps = lacking;
  fill(byId('export-list'), formats.filter((format) => format in NAMES).flatMap((format) =>
    (maps.length > 1 && OF_ONE_MAP.includes(format) ? maps.map(String) : ['']).map((map) => {
      const name = `${NAMES[format]}${map && `, map ${map}`}`;
      return button('', name, name, () => {
        download(format, map).catch((error: unknown) => notify('bad', `No file: ${causeOf(error)}`));
      });
    })));
}

document.addEventListener('keydown', (event) => event.key === 'Escape' && close());
document.addEventListener('pointerdown', ({ target }) => menu.contains(target as Node) || (menu.open = false));
