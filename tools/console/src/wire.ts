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
export interface Markers extends Topic<'markers'> { markers: Marker[] }

export interface Route extends Topic<'route'> {
  goal?: { kind: string; marker: number };
  why_none: string;
  path: number[];
  length_m: number;
  narrowest_m: number;
  blind_m: number;
  home_m: number;
}
export interface Frontiers extends Topic<'frontiers'> {
  frontiers: { position: Vector; towards: Vector; width_m: number }[];
}

export type Message = Pose | Status | Landmarks | Trajectory | Tile | Picture | Markers | Route | Frontiers;

export interface Updates {
  cursor: string;
  /** All that came before is of another mission, or of a daemon that has since restarted. */
  is_fresh_start: boolean;
  source: string;
  is_live: boolean;
  may_control: boolean;
  /** Null until the robot has been heard. */
  silence_s: number | null;
  tiles_left: number;
  fault: string;
  exports: string[];
  messages: Message[];
}

export type Place =
  | { in_image: { capture_time_ns: string; x: number; y: number } }
  | { in_map: { map_id: number; position: Vector } };

export type Command =
  | { put_marker: { id: string; kind: string; label: string } & Partial<Place> }
  | { remove_marker: string }
  | { confirm_marker: string }
  | { new_mission: Record<string, never> };

export interface Reply { outcome: string; error: string; mission_id: string; marker?: Marker }

/** "lost" for TRACKING_STATE_LOST. */
export function shortName(enumerator: string): string {
  return String(enumerator).replace(/.*_/, '').toLowerCase();
}

/** Throws with the server's own words if it refuses. */
export async function call(path: string, options?: RequestInit): Promise<Response> {
  const response = await fetch(`/api/${path}`, options);
  if (!response.ok) throw new Error(await response.text());
  return response;
}
