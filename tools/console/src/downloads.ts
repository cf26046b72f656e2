import { causeOf, notify } from './commands';
import { button, byId, fill, make } from './elements';
import { call } from './wire';

const NAMES: Record<string, string> = {
  geotiff: 'Map with markers (GeoTIFF)', dem: 'Heights (GeoTIFF)', csv: 'Markers (CSV)', png: 'Picture (PNG)',
  ply: 'Points (PLY)', pcd: 'Points (PCD)', octomap: 'OctoMap', tum: 'Trajectory (TUM)', landmarks: 'Landmarks (PLY)',
};

async function download(format: string): Promise<void> {
  byId<HTMLDetailsElement>('exports').open = false;
  notify('hint', 'Making the file…');
  const response = await call(`export?format=${format}`);
  const link = make('a', '');
  link.href = URL.createObjectURL(await response.blob());
  link.download = response.headers.get('Content-Disposition')?.split('filename=')[1] ?? format;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  notify('hint');
}

export function showDownloads(formats: string[]): void {
  fill(byId('export-list'), formats.filter((format) => format in NAMES).map((format) =>
    button('', NAMES[format], NAMES[format], () => {
      download(format).catch((error: unknown) => notify('bad', `No file: ${causeOf(error)}`));
    })));
}
