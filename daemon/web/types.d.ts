// The daemon's replies and the part of dygraphs that the scripts use, for tsc.

type Child = Node|string|null;
type Fields = Record<string, string|number>;

interface Clock {
  step?: string|null;
  timezone?: string;
}

interface CommonFields extends Clock {
  id: string;
  revision: number;
  state: string;
  time: string;
  detected_at: string;
  ended_at: string|null;
  score: number|null;
  summary: string;
  total_effect?: number|null;
  unit?: string|null;
  superseded_by: string|null;
  history: boolean;
  acknowledged?: boolean;
  new_normal?: boolean;
}

interface Alert extends CommonFields {
  series: string;
  type: string|null;
  final: boolean;
  muted?: boolean;
  length: number;
  reason: string;
  value: number|null;
  expected: number|null;
  lower: number|null;
  upper: number|null;
  effect: number|null;
  std_error: number|null;
  relative_effect: number|null;
  reaches_at?: string|null;
  compared_with?: string|null;
  peak?: {time: string, value: number|null}|null;
}

interface Incident extends CommonFields {
  size: number;
  series: string[];
  alerts: string[];
  types: Record<string, number>;
  common: string|null;
  metric?: string|null;
  group?: string|null;
}

type Message = Alert|Incident;

interface Band {
  value: number|null;
  expected: number|null;
  lower: number|null;
  upper: number|null;
}

interface Point extends Band {
  time: string|number;
  other?: number[];  // a second line, between its lower and upper bound
}

// A peer or a driver, as pairs of time and value.
interface Reference {
  name: string;
  points: (number|null)[][];
}

interface Surroundings {
  references: Reference[];
  limits: number[];
  forecast: Point[];
  group?: string;
}

interface Peer {
  name: string;
  group: string;
  ratio: number|null;
  explained: number|null;
  used: boolean;
  open_alerts: number;
}

interface Story<Kind = Message> {
  revisions: Kind[];
  points: Point[];
}

interface Cell {
  column: number;
  count: number;
  score: number;
  id: string;
}

interface Timeline {
  from: string;
  seconds: number;
  columns: number;
  lanes: {group: string|null, cells: Cell[]}[];
}

interface Found {
  total: number;
  found: Message[];
  types: Record<string, number>;
  by_series: Record<string, number>;
  timeline: Timeline|null;
  filling?: boolean;
  partial?: boolean;
}

interface SeriesRow extends Clock {
  name: string;
  state: string;
  score: number;
  observations: number;
  last_time: string;
  open_alerts: number;
}

interface Series extends SeriesRow {
  points?: Point[];
  model: {description: string}|null;
  cycle: {period: string, points: {local_time: string, value: number|null}[]}|null;
  dropping: string|null;
  late: number;
  repeated: number;
  invalid: number;
  waiting_for: string[];
  habits: string[];
  dismissed: string[];
  confirmed: string[];
  peers?: {group: string}|null;
  drivers?: {names: string[]}|null;
  calendar_effects: string[];
  rules: string[];
  settings: Record<string, string>;
}

interface Mute {
  id: string;
  match: string;
  reason: string;
  until: string;
}

interface Replies {
  search: Found;
  alert: Story;
  peers: {total: number, members: Peer[]};
  forecast: {points: Point[]};
  explain: {summary: string};
  series: Series&{total: number, series: SeriesRow[]};
  states: {states: Record<string, number>};
  mutes: {mutes: Mute[]};
  status: {storage_error: string|null};
}

// Where the page gets what it shows: a daemon, or the file itself.
interface Source {
  isLive: boolean;
  title: string;
  now(): number;
  // Null if there is no such thing.
  ask<Verb extends keyof Replies>(verb: Verb, parameters?: Fields): Promise<Replies[Verb]|null>;
  act(verb: string, body: Fields): Promise<void>;
  referencesOf(alert: Alert, series: Series|null): Promise<Reference[]>;
}

// What a view has fetched, and how to show it.
interface View {
  data: unknown;
  draw(parent: HTMLElement): void;
}

interface Mark {
  x: number;
  y?: number|null;
  until?: number;
  type: string;
  label?: string;
}

interface Notes {
  marks?: Mark[];
  levels?: number[];
  size?: string;
  zone?: string;  // the viewer's, if there is none
  axis?: string;  // charts that name the same one zoom together
  axisWidth?: number;
  span?: number[];  // of its first picture
  valueRange?: (from: number, to: number) => number[]|null;
  onClick?: (time: number) => unknown;
  limits?: number[];
  peers?: number[][][];
  points?: Point[];
  shape?: {type: string, points: {x: number, without: number, fitted: number}[]};
}

interface Chart {
  graph: Dygraph;
  axis: string;
  notes: Notes;
}

interface Estimate {
  summary: string;
  effect: number;
  std_error: number;
}

interface Analysis {
  series: string;
  error?: string;
  notes?: string[];
  timezone: string;
  critical: number;
  model: Record<'ar'|'ma'|'sar'|'sma', number[]>&
      Record<'b'|'mean'|'drift'|'loglik', number|undefined>&{
        sigma: number, description: string, transform: string, std_errors: (number|null)[],
        calendar_effects: (Estimate&{name: string})[]
      };
  outliers: (Estimate&{
    time: string, type: string, index: number, statistic: number, footprint: {moved: number}
  })[];
  times: number[];
  values: (number|null)[];
  expected: (number|null)[];
  lower: (number|null)[];
  upper: (number|null)[];
  residuals: (number|null)[];
  adjusted: number[];
  autocorrelations: number[];
  ljung_box: {lags: number, statistic: number, p_value: number};
  leave_k_out?: Influence;
}

interface Influence {
  dv: (number|null)[][];
  dc: (number|null)[][];
  patches: {time: string, index: number, length: number, dv: number, p_value: number}[];
  segments: {time: string, index: number, length: number, sigma: number}[];
}

type ChartRow = (Date|number|number[]|null)[];

interface Area {
  x: number;
  y: number;
  w: number;
  h: number;
}

interface Plot {
  dygraph: Dygraph;
  plotArea: Area;
  color: string;
  drawingContext: CanvasRenderingContext2D;
  points: {canvasx: number, canvasy: number}[];
}

declare class Dygraph {
  static dateTicker(from: number, to: number, ...rest: unknown[]): {v: number}[];
  constructor(parent: HTMLElement, rows: ChartRow[], options: object);
  toDomXCoord(x: number): number;
  toDomYCoord(y: number): number;
  xAxisRange(): [number, number];
  yAxisRange(): [number, number];
  toDataXCoord(x: number): number;
  getOptionForAxis(name: string, axis: string): number;
  updateOptions(options: object): void;
  resize(): void;
  destroy(): void;
}
