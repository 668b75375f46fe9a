"""The rule book: every code, how grave it is, and where it comes from."""

from typing import Literal, NamedTuple, TypeAlias, get_args

from eventspec._core.findings.messages import did_you_mean

Format: TypeAlias = Literal["pprox", "software-events", "iguazu"]
FORMATS: tuple[Format, ...] = get_args(Format)


class Rule(NamedTuple):
    code: str
    scope: Format | Literal["any", "contract"]
    """A rule of a contract applies only where the user gives a `Session` or a schema file."""
    kind: Literal["error", "recoverable", "warning"]
    summary: str
    advice: str
    source: str


_JSON = "RFC 8259 (JSON)"
_FIELDS = "the field definitions of each specification"
_OURS = "eventspec's own rule"
_PPROC = "pprox 1.0, section 2.1"
_PPROX = "pprox 1.0, section 2.2"
_STIMTRIAL = "the stimtrial extension of pprox"
_LOG = "Software Events 0.1.0, Format specification"
_SESSION = "your Session"
_TABLE = "Iguazu events 1, Contents"

# fmt: off
_RULES = (
    Rule("unreadable", "any", "error",
         "The file can't be opened, or its container is damaged.",
         "Check its permissions, or fetch it again. Cut gzip and HDF5 files and Git LFS pointers "
         "end here, as do HDF5 links into other files, which are never followed.", _OURS),
    Rule("unknown-format", "any", "error",
         "The input is in none of the three formats, or a folder holds no event data.",
         "Check the path. To learn why a file is not of one format, name that format.", _OURS),
    Rule("syntax", "any", "error",
         "The text is not well formed.",
         "The message names the cause. JSON has no comments, trailing commas, single quotes or "
         "decimal commas.", f"{_JSON}, or the syntax of the file's own kind"),
    Rule("duplicate-key", "any", "error",
         "An object has the same key twice.",
         "Most parsers keep one value and drop the other unseen. Remove or rename one.",
         f"{_PPROC}; {_JSON}, section 4"),
    Rule("missing-field", "any", "error",
         "A required field or column is absent.",
         "Add it. Names are case-sensitive.", _FIELDS),
    Rule("wrong-type", "any", "error",
         "A value is of another type than its field.",
         "Quoted numbers and booleans are not times, and null is not an absent field.", _FIELDS),
    Rule("out-of-range", "any", "error",
         "A value is of the right type, but outside what its field allows, like 30 February.",
         "Examples are a negative frame index, an unknown timestamp source, and a date outside "
         "1677 to 2262.", _FIELDS),
    Rule("not-finite", "any", "error",
         "A time is NaN or infinite.",
         "Leave such events out, with their marks, instead of padding with NaN.",
         f"{_PPROC}; {_JSON}, section 6"),
    Rule("nonstandard-number", "any", "recoverable",
         "A value other than a time is a bare NaN or Infinity.",
         "A number too large for a float, such as 1e999, counts too. Readers keep the value, but "
         "strict JSON parsers refuse the file. Write null or text.",
         f"{_JSON}, section 6"),
    Rule("encoding", "any", "recoverable",
         "The text is not UTF-8, and nothing marks its encoding.",
         "Readers take it as Windows-1252. Save it as UTF-8, or give the reader its encoding. "
         "Text in memory ends here if it has half a character, which only HDF5 can hold.",
         f"{_JSON}, section 8.1"),
    Rule("byte-order-mark", "any", "warning",
         "The text starts with a byte-order mark, or is UTF-16 or UTF-32.",
         "eventspec reads it, but many tools don't. Save it as UTF-8 without a mark.",
         f"{_JSON}, section 8.1"),
    Rule("limit-exceeded", "any", "error",
         "The input is larger or more deeply nested than the limits allow.",
         "For a size, the message names the environment variable that raises the limit.", _OURS),
    Rule("invalid-value", "any", "error",
         "A validator of your own model refused a value.",
         "The message is that validator's.", "your model"),

    Rule("marks-length", "pprox", "error",
         "A mark has more or fewer values than there are events.",
         "Whenever events are filtered or sorted, do the same to every mark.", _PPROC),
    Rule("marks-empty", "pprox", "recoverable",
         "marks is an object with no fields.",
         "Readers take it as absent. Leave marks out, or give each mark an empty array.", _PPROC),
    Rule("null-field", "pprox", "recoverable",
         "marks, version, aux or aux_tracks is null, as generated C# may write it.",
         "Readers take it as absent. Leave the field out.", _PPROC),
    Rule("schema-uri", "pprox", "error",
         "$schema is not a URI.",
         "Give an absolute URI, with a scheme and without spaces.", _PPROX),
    Rule("unsupported-version", "pprox", "error",
         "version is not of the form 1.MINOR.",
         "Newer minor versions are read. Another major version may mean anything, so it is not.",
         "pprox 1.1, the version field"),
    Rule("legacy-layout", "pprox", "error",
         "The file has the older layout, with event instead of events and times in milliseconds.",
         "In Python, eventspec.pprox.upgrade converts it, and says which fields it rescaled.",
         _PPROC),
    Rule("interval-order", "pprox", "error",
         "An interval ends before it starts.",
         "Give the start and then the end, both relative to offset.", _STIMTRIAL),
    Rule("schema-missing", "pprox", "warning",
         "A collection has no $schema.",
         "Name the most specific schema that it follows. eventspec's writers add one.", _PPROX),
    Rule("collection-empty", "pprox", "warning",
         "A collection holds no point process.",
         "A trial without events is still a trial: write it with an empty array.", _PPROX),
    Rule("events-order", "pprox", "warning",
         "A time is earlier than the one before it.",
         "The specification allows this, but many analyses assume order. In Python, "
         "eventspec.pprox.sort keeps marks in step.", _OURS),
    Rule("outside-interval", "pprox", "warning",
         "An event lies more than a microsecond outside its trial's interval.",
         "Events and interval are both relative to offset.", _STIMTRIAL),
    Rule("duplicate-trial", "pprox", "warning",
         "Two point processes have the same trial value, or the same index value.",
         "This is often a trial written twice, or a counter that restarted.", _OURS),

    Rule("truncated-line", "software-events", "recoverable",
         "The last line is cut off, as a crash leaves it.",
         "Readers return every event before it.", "Software Events 0.1.0, File Quality Assurances"),
    Rule("mixed-names", "software-events", "recoverable",
         "One file holds events of several names.",
         "Readers return them all. Write one file a name, as eventspec's Writer does.", _LOG),
    Rule("file-name", "software-events", "warning",
         "A file is not named after its events.",
         "Other tools look events up by file name.", _LOG),
    Rule("timestamp-order", "software-events", "warning",
         "A timestamp is earlier than the one before it.",
         "The clock may have been reset, or two recordings appended to one file.", _OURS),
    Rule("data-type-mismatch", "software-events", "warning",
         "data_type is not the JSON type of data.",
         "Trust data: common writers get data_type wrong, and readers keep a wrong one as it is. "
         "If you write the events, leave data_type out, and it follows from data.", _LOG),
    Rule("legacy-dialect", "software-events", "warning",
         "The file uses an older or forked spelling, such as dataType.",
         "eventspec reads them all. Other readers may ignore those fields.", _LOG),

    Rule("duplicate-id", "iguazu", "error",
         "Two rows have the same id.",
         "Number repeated events in row order, as in task_1 and task_2.", f"{_TABLE}, item 2"),
    Rule("end-before-begin", "iguazu", "error",
         "An event ends before it begins.",
         "Leave end empty for an event that has none.", f"{_TABLE}, item 3"),
    Rule("row-order", "iguazu", "error",
         "Rows are not ordered by begin, then end, then id.",
         "Open ends sort last, and ids compare as text. In Python, IguazuEvents.from_unsorted "
         "sorts them.", f"{_TABLE}, item 4"),
    Rule("index-order", "iguazu", "error",
         "A time index runs backward.",
         "Index the table by begin, or drop the index.", f"{_TABLE}, item 5"),
    Rule("mixed-timezones", "iguazu", "error",
         "Some times have a time zone and others have none.",
         "They can't be compared. Give all of them a zone, or none.", f"{_TABLE}, items 3 and 4"),
    Rule("data-not-json", "iguazu", "recoverable",
         "data holds a value that JSON has no form for.",
         "Readers turn numpy values into plain ones, and times and numeric keys into text. "
         "Any other value is an error.", f"{_TABLE}, item 2"),
    Rule("missing-key", "iguazu", "error",
         "The HDF5 file has no table at the key.",
         "The message lists the keys that it has.", "Iguazu events 1, Storage"),
    Rule("unsafe-pickle", "iguazu", "error",
         "The table holds a pickle that names something other than plain data.",
         "eventspec never runs it. Ask its author for a table of plain values.", _OURS),
    Rule("column-dtype", "iguazu", "warning",
         "A column's dtype is not the specification's object or datetime64[ns].",
         "Readers and writers convert it. Older pandas misreads such columns.",
         f"{_TABLE}, item 2"),
    Rule("unknown-parent", "iguazu", "warning",
         "parents names an id that is not in the table.",
         "The parent may have been filtered out or renamed.", "Iguazu events 1, Examples"),

    Rule("missing-stream", "contract", "error",
         "A stream that your Session requires has no file.",
         "An event that never fired has no file. If that may happen, give the stream the "
         "default [].", _SESSION),
    Rule("unexpected-stream", "contract", "warning",
         "A session has a stream that your Session does not name.",
         "It is kept, untyped. Under extra='forbid' this is an error.", _SESSION),
    Rule("unknown-field", "contract", "warning",
         "A payload has a key that your Session would drop, or an event has a misspelt field.",
         "Add the field, or give the class extra='allow'. The key may be misspelt.", _SESSION),
    Rule("validators-not-run", "contract", "error",
         "An error that you ignore kept validators of your model from being run.",
         "What was not checked has not passed. Correct the data or the class, or ignore this "
         "rule too.", "your model"),
    Rule("schema-violation", "contract", "error",
         "A document breaks the JSON Schema that its $schema names.",
         "This is checked only for the schema files that you give.", "your schema file"),
)
# fmt: on

KINDS = {
    "error": "Validation fails, and readers raise InvalidDataError.",
    "recoverable": "Validation fails, but readers return the data with an EventspecWarning.",
    "warning": "Validation lists it and passes, unless it is strict. Readers stay silent.",
}
RULES = {rule.code: rule for rule in _RULES}


def check_format(name: str) -> Format:
    """Return `name` if it is a format's, and raise `ValueError` if not."""
    if name not in FORMATS:
        raise ValueError(f"unknown format {name!r}; the formats are {', '.join(FORMATS)}")
    return name


def check_code(code: str) -> Rule:
    """Return the rule with this code, and raise `ValueError` if there is none."""
    if code in RULES:
        return RULES[code]
    advice = did_you_mean(str(code), RULES) or "`eventspec rules` lists them"
    raise ValueError(f"no rule has the code {code!r}; {advice}")
