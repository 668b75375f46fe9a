"""A small file for every reader, and which of its beginnings are whole files too."""

import gzip
import io
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eventspec import interop
from tests.interop.round_trips import ORIGIN, collection, table
from tests.interop.tools import stream, xdf

UNIT = collection(
    {"events": [0.25, 1.125], "offset": 10, "interval": [0, 2]},
    {"events": [0.75], "offset": 20, "interval": [0, 2]},
)
SPIKES = collection({"events": [0.25, 1.125]}, {"events": [0.0625]})
EVENTS = table(("a", "rest", 1, 2.5, {"why": "café"}), ("b", "cue", 3.25, None, {"hz": 440}))


class Sample(NamedTuple):
    format: str
    name: str
    content: bytes | Callable[[Path], None]
    """The file, or what writes it."""
    is_whole: Callable[[bytes], bool] = lambda _: False
    """Whether nothing could show that a file of these bytes had been longer."""
    beside: dict[str, bytes] | None = None
    read: str | None = None
    """What is given to the reader, if that is not the file itself."""
    lines_stand_alone: bool = True
    """False if a later line can change what an earlier one means."""

    def save(self, folder):
        """Return the file, and the path to read."""
        folder.mkdir(exist_ok=True)
        for name, content in (self.beside or {}).items():
            (folder / name).write_bytes(content)
        path = folder / self.name
        self.content(path) if callable(self.content) else path.write_bytes(self.content)
        return path, folder / (self.read or self.name)


def written(data, **options):
    return lambda path: interop.write(data, path, **options)


def parses(load):
    def is_whole(content):
        try:
            load(content)
        except Exception:
            return False
        return True

    return is_whole


def load_yaml(content):
    import yaml

    return yaml.safe_load(content)


def has_whole_rows(separator):
    """A table needs no line end after its last cell, so only a missing cell shows a cut."""

    def is_whole(content):
        *before, last = content.decode(errors="replace").split("\n")
        unquoted = re.sub('"[^"]*"', "", last)
        is_full = not before or unquoted.count(separator) == before[0].count(separator)
        return not last or (is_full and '"' not in unquoted and not last.endswith("\ufffd"))

    return is_whole


def rows(format, name, text, separator=",", **more):
    return Sample(format, name, text.encode(), has_whole_rows(separator), **more)


def is_json_or_an_empty_log(content):
    return not content or parses(json.loads)(content)


def has_whole_lines(content):
    last = content.rpartition(b"\n")[2]
    return not last or parses(json.loads)(last)


def has_whole_chunks(content):
    end = len(b"XDF:")
    while end < len(content):
        end += 5 + int.from_bytes(content[end + 1 : end + 5], "little")
    return end == len(content)


def npy(*values):
    np.save(file := io.BytesIO(), np.array(values))
    return file.getvalue()


LOG = (
    '{"name":"Lick","timestamp":1.25,"data":"café"}\r\n{"name":"Lick","timestamp":2.5,"data":17}\r\n'
).encode()
BIDS = "onset\tduration\ttrial_type\tside\n1.25\t0.5\tgo\tleft\n12.5\t0\tstop\tn/a\n"
SIDECAR = b'{"side": {"HED": {"left": "Leftward"}}}'
TEXTGRID = (
    b'"ooTextFile"\n"TextGrid"\n0\n9\n<exists>\n1\n"IntervalTier"\n"words"\n0\n9\n2\n'
    b'0\n1.25\n"one"\n1.25\n9\n"two"\n'
)
TOELIS = b"1\n2\n4\n2\n1\n250.5\n1125\n62.5\n"
AUDACITY = b"0.25\t0.75\tintro\n12.5\t14.25\tsong\n"
XDF = xdf(stream(1, "cues", [(1.25, "tone"), (2.5, "light")]))
PHY = {
    "spike_times.npy": npy(300, 750, 1500),
    "spike_clusters.npy": npy(4, 7, 4),
    "params.py": b"sample_rate = 30000.0\nhp_filtered = False\n",
    "cluster_group.tsv": b"cluster_id\tgroup\n4\tgood\n7\tmua\n",
}

SAMPLES = [
    Sample("pprox", "unit.pprox", written(UNIT), parses(json.loads)),
    Sample("pprox", "unit.pprox.gz", written(UNIT)),
    Sample("pprox", "unit.yaml", written(UNIT), parses(load_yaml), lines_stand_alone=False),
    Sample("pprox", "unit.edn", written(UNIT), lambda content: content.count(b"}") == 3),
    Sample("pprox", "unit.bson", written(UNIT)),
    Sample("pprox", "unit.jsonl", written(UNIT, format="pprox"), has_whole_lines),
    Sample("software-events", "Lick.json", LOG, has_whole_lines),
    Sample("software-events", "Lick.jsonl", LOG, has_whole_lines, read="."),
    Sample("software-events", "Lick.json.gz", gzip.compress(LOG), lambda content: not content),
    Sample("iguazu", "events.json", written(EVENTS, format="iguazu"), is_json_or_an_empty_log),
    Sample("iguazu", "events.h5", written(EVENTS)),
    Sample("nwb", "unit.nwb", written(UNIT, origin=ORIGIN)),
    Sample("parquet", "unit.parquet", written(SPIKES)),
    Sample("xdf", "run.xdf", XDF, has_whole_chunks),
    Sample("xdf", "run.xdfz", gzip.compress(XDF)),
    Sample("textgrid", "words.TextGrid", TEXTGRID, lambda content: content.endswith(b'"two"')),
    Sample("toelis", "unit.toe_lis", TOELIS, lambda content: content.count(b"\n") == 7),
    Sample("audacity", "labels.txt", AUDACITY, has_whole_rows("\t")),
    rows("csv", "scored.csv", 'start,stop,label,note\n1.25,2.5,café,"a, b"\n12.5,14.25,rest,ok\n'),
    rows("tsv", "scored.tsv", "label\tonset\tscore\ngroom\t1.25\t17\nrest\t12.5\t250\n", "\t"),
    rows("bids", "go_events.tsv", BIDS, "\t"),
    Sample(
        "bids",
        "go_events.json",
        SIDECAR,
        lambda content: not content,
        {"go_events.tsv": BIDS.encode()},
        "go_events.tsv",
    ),
    rows(
        "markers",
        "markers.csv",
        "time,label,data\n2026-03-02T09:30:01.25,nap_begins,\n2026-03-02T09:30:12.5,nap_ends,\n"
        "2026-03-02T09:30:14.5,alarm,\"{'dB': 70, 'hz': 440}\"\n",
        lines_stand_alone=False,
    ),
    rows(
        "raven",
        "song.selections.txt",
        "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tBird\n"
        "1\tSpectrogram 1\t1\t1.25\t2.5\twren\n2\tSpectrogram 1\t1\t12.5\t14.25\trobin\n",
        "\t",
    ),
    rows(
        "boris",
        "pair.csv",
        "Observation id,Subject,Behavior,Behavior type,Time,Comment\n"
        "pair,male,groom,START,1.250,\npair,male,groom,STOP,12.500,\npair,male,peck,POINT,14.25,ok\n",
    ),
    rows(
        "psychopy",
        "stroop.csv",
        "cue.started,cue.stopped,word,expName\n1.25,2.5,red,stroop\n12.5,14.25,blue,stroop\n",
    ),
    rows(
        "openvibe",
        "signal.csv",
        "Time:4Hz,Epoch,C3,Event Id,Event Date,Event Duration\n"
        "0.00,0,1.5,769:770,0.125:0.2,0:0.5\n0.25,0,1.5,,,\n0.50,1,1.5,800:801,0.625:0.7,0:0.25\n",
    ),
    Sample("phy", "spike_times.npy", PHY["spike_times.npy"], beside=PHY, read="."),
    Sample("phy", "spike_clusters.npy", PHY["spike_clusters.npy"], beside=PHY, read="."),
    Sample("phy", "params.py", PHY["params.py"], lambda content: b"= 3" in content, PHY, "."),
    rows("phy", "cluster_group.tsv", PHY["cluster_group.tsv"].decode(), "\t", beside=PHY, read="."),
]
