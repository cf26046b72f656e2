// What `cairn console` sends and takes: the messages of cairn.v1 in protobuf's JSON, where 64-bit integers are strings.
// Only the fields that the page uses are here.

export interface Vector { x: number; y: number; z: number }
export interface Transform { position: Vector; orientation: Vector & { w: number } }

interface Topic<Name> {
  topic: Name;
  age_s: number;
  header: { mission_id: string; run: number; capture_time_ns: string };
}

export interface Pose extends Topic<'pose'> {
  state: string;
  child_frame: string;
  odom: Transform;
  map: Transform;
  map_id: number;
  linear_velocity: Vector;
  covariance: number[];
  /** Empty from an older daemon. */
  map_covariance: number[];
}

export interface Status extends Topic<'status'> {
  state: string;
  finished: boolean;
  frames_tracked: string;
  frames_dropped: string;
  features: number;
  inliers: number;
  budget_ms: number;
  budget_overruns: string;
  track_time?: { p99_ms: number };
  loops: string;
  maps: string;
  places: string;
  sensors: { name: string; state: string; advice: string }[];
  faults: { name: string; cause: string }[];
  camera?: { fault: string };
  motion_fault: string;
  store_fault: string;
}

export interface Landmarks extends Topic<'landmarks'> { landmarks: Vector[] }
export interface Trajectory extends Topic<'trajectory'> { segments: { map_id: number; positions: number[] }[] }

/** Its cells are the five planes in base64, not compressed. */
export interface Grid {
  origin: Transform;
  cell_m: number;
  width: number;
  height: number;
  cells: string;
  driven_runs: number[];
}
export interface Tile extends Topic<'map'> { map_id: number; x: number; y: number; grid?: Grid; other_floors: Grid[] }
export interface Picture extends Topic<'image'> { width: number; height: number; jpeg: string; features: number[] }

export interface Marker {
  id: string;
  number: number;
  kind: string;
  label: string;
  map_id: number;
  position: Vector;
  /** Empty from an older daemon. */
  covariance: number[];
  is_unconfirmed: boolean;
  sightings: number;
  confidence: number;
  source: string;
}
export interface Markers extends Topic<'markers'> { markers: Marker[]; removed: Marker[] }

export interface Route extends Topic<'route'> {
  map_id: number;
  goal?: { kind: string; marker: number };
  why_none: string;
  path: number[];
  length_m: number;
  narrowest_m: number;
  blind_m: number;
  home_m: number;
}
export interface Frontiers extends Topic<'frontiers'> {
  map_id: number;
  frontiers: { position: Vector; towards: Vector; width_m: number }[];
}

export type Message = Pose | Status | Landmarks | Trajectory | Tile | Picture | Markers | Route | Frontiers;

/** The maps of a later robot count from this many times its index. */
export const MAPS_OF_A_ROBOT = 1000;

/** One of a robot's maps, and where it lies in an earlier robot's. */
export interface Join { map_id: number; shown_in: number; pose: Transform }

export interface Updates {
  cursor: string;
  /** All that came before is of another mission, or came from a console that has since been restarted. */
  is_fresh_start: boolean;
  source: string;
  is_live: boolean;
  may_control: boolean;
  /** Null until the robot has been heard. */
  silence_s: number | null;
  tiles_left: number;
  fault: string;
  /** Why the base's copy is not being kept. */
  disk_fault: string;
  /** What the base lacks of the mission. */
  gaps: string[];
  exports: string[];
  /** How many there are. This is about one of them. */
  robots: number;
  name: string;
  joins: Join[];
  messages: Message[];
}

export type Place =
  | { in_image: { capture_time_ns: string; x: number; y: number } }
  | { in_map: { map_id: number; position: Vector } };

export type Command =
  | { put_marker: { id: string; kind: string; label: string } & Partial<Place> }
  | { remove_marker: string }
  | { restore_marker: string }
  | { confirm_marker: string }
  | { new_mission: Record<string, never> };

export interface Reply { outcome: string; error: string; mission_id: string; marker?: Marker }

/** "lost" for TRACKING_STATE_LOST. */
export function shortName(enumerator: string): string {
  return String(enumerator).replace(/.*_/, '').toLowerCase();
}

/** Never "-0.0". */
export function fixed(value: number, decimals: number): string {
  return (Number(value.toFixed(decimals)) + 0).toFixed(decimals);
}

export class Refusal extends Error {
  constructor(message: string, readonly status: number) {
    super(message);
  }
}

export function causeOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Throws with the server's own words if it refuses. */
export async function call(path: string, options?: RequestInit): Promise<Response> {
  const response = await fetch(`/api/${path}`, options);
  if (!response.ok) throw new Refusal(await response.text(), response.status);
  return response;
}
