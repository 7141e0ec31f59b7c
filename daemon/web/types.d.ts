// The daemon's replies and the part of dygraphs that the scripts use, for tsc.

type Child = Node|string|null;
type Fields = Record<string, string|number>;

interface CommonFields {
  id: string;
  revision: number;
  state: string;
  time: string;
  detected_at: string;
  ended_at: string|null;
  score: number|null;
  summary: string;
  step?: string|null;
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
}

interface Incident extends CommonFields {
  size: number;
  series: string[];
  alerts: string[];
  types: Record<string, number>;
  common: string|null;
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
  timeline: Timeline|null;
  filling?: boolean;
  partial?: boolean;
}

interface SeriesRow {
  name: string;
  state: string;
  step: string|null;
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
  alerts: {alerts: Alert[]};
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
  isLocal?: boolean;
  shape?: {type: string, points: {x: number, without: number, fitted: number}[]};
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
  constructor(parent: HTMLElement, rows: ChartRow[], options: object);
  toDomXCoord(x: number): number;
  toDomYCoord(y: number): number;
  xAxisRange(): [number, number];
  yAxisRange(): [number, number];
  isZoomed(axis?: string): boolean;
  updateOptions(options: object): void;
  resetZoom(): void;
  resize(): void;
  destroy(): void;
}
