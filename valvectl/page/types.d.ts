// What the server sends. Only the type checker reads this file.

type Raw = number | string;

/** An entry of the dictionary, as `valvectl list --json` has it. */
interface Listed {
  index: number;
  sub: number;
  name: string;
  object: string;
  type: string;
  access: string;
  /** Whether it is set once and kept, unlike a command or a setpoint. */
  parameter: boolean;
  /** The access level that a write needs. */
  level?: string | null;
  unit?: string | null;
  /** Units for each count. */
  scale?: number | null;
  default?: Raw | null;
  low?: Raw | null;
  high?: Raw | null;
  choices?: { value: number; name: string }[] | null;
  /** When it was listed. */
  value?: Raw | null;
}

interface Entry extends Listed {
  /** Such as `0x6300:01`. */
  address: string;
  group: string;
  topic: string;
  /** The count of an array, or the unit or prefix of a quantity. */
  isDetail: boolean;
}

interface Description {
  selection: number;
  node: number;
  channel: number;
  channels: number;
  is_valve: boolean;
  /** Whether the entries are the device's own, and not just the standard's. */
  is_complete: boolean;
  entries: Listed[];
}

interface Reading {
  index: number;
  sub: number;
  value?: Raw;
  error?: string;
}

interface Status {
  state: string;
  status_word: number;
  fault: boolean;
  flags: string[];
  control_mode: number | null;
  control_mode_name: string | null;
  device_mode_name: string | null;
  notes: string[];
  errors_now: string[];
  errors: { code: number; meaning: string }[];
}

interface FoundNode {
  node: number;
  name: string | null;
  profile: number | null;
  several_devices: boolean;
  status?: Status | null;
}

interface Difference {
  index: number;
  sub: number;
  bank: number | null;
  name: string;
  file: string | null;
  other: string | null;
}

interface Beat {
  /** Whose page keeps the valve moving. */
  motion: "here" | "elsewhere" | null;
  activity: { name: string; done: number; total: number } | null;
  selection: number;
  /** How many stops there have been, and what came of the last. */
  stops: number;
  last_stop: { text: string; failed: boolean } | null;
}

interface Line {
  label: string;
  unit: string;
  points: number[][];
  /** A reference is a setpoint or a prediction. */
  look?: "reference" | "previous";
}

interface Chart {
  x: string;
  logarithmic?: boolean;
  /** Its lines come later, and share their times. */
  isLive?: boolean;
  lines: Line[];
}

/** A measurement, as it is shown and as it goes into the report. */
interface Result {
  title: string;
  /** Label, value and perhaps the value to compare with. */
  figures: string[][];
  compared?: string;
  charts: Chart[];
  csv?: string;
}

/** A measurement as the server sends it. `data` is what `--json` prints. */
interface Measured {
  title: string;
  figures: string[][];
  csv: string;
  data: any;
}

interface View {
  title: string;
  element: HTMLElement;
  /** Called whenever the view comes into sight. */
  show?: () => void;
}
