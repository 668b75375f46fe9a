"""neo, pynapple and MNE objects as JSON and back, since their own pickles don't last."""

import numpy as np


def from_neo(block):
    def member(one):
        saved = {"times": one.magnitude.tolist(), "name": one.name, "annotations": one.annotations}
        saved["arrays"] = {name: cells.tolist() for name, cells in one.array_annotations.items()}
        for name in ("t_start", "t_stop", "durations", "labels"):
            if hasattr(one, name):
                saved[name] = np.asarray(getattr(one, name)).tolist()
        return saved

    segments = [
        [part.annotations, [member(one) for one in (*part.spiketrains, *part.events, *part.epochs)]]
        for part in block.segments
    ]
    return {"annotations": block.annotations, "segments": segments}


def to_neo(saved):
    import neo

    block = neo.Block()
    block.annotations.update(saved["annotations"])
    for annotations, members in saved["segments"]:
        block.segments.append(segment := neo.Segment())
        segment.annotations.update(annotations)
        for fields in members:
            annotations, arrays = fields.pop("annotations"), fields.pop("arrays")
            kind = neo.Epoch if "durations" in fields else neo.Event
            one = (neo.SpikeTrain if "t_stop" in fields else kind)(units="s", **fields)
            one.annotations.update(annotations)
            one.array_annotate(**{name: np.array(cells) for name, cells in arrays.items()})
            segment.add(one)
    return block


def from_pynapple(session):
    def saved(one):
        names = [name for name in one.metadata_columns if name != "rate"]
        metadata = {name: np.asarray(one.get_info(name)).tolist() for name in names}
        if not hasattr(one, "time_support"):
            return {"bounds": one.values.tolist(), "metadata": metadata}
        members = [
            [
                s.t.tolist(),
                s.d.tolist() if hasattr(s, "d") else None,
                s.time_support.values.tolist(),
            ]
            for s in one.values()
        ]
        support = one.time_support.values.tolist()
        return {"bounds": support, "members": members, "metadata": metadata}

    return {name: saved(one) for name, one in session.items()}


def to_pynapple(session):
    import pynapple as nap

    def series(times, values, bounds):
        times, support = np.array(times, float), nap.IntervalSet(np.array(bounds))
        if values is None:
            return nap.Ts(times, time_support=support)
        return nap.Tsd(times, np.array(values), time_support=support)

    def built(bounds, metadata, members=None):
        if members is None:
            return nap.IntervalSet(np.array(bounds), metadata=metadata)
        group = {key: series(*member) for key, member in enumerate(members)}
        support = nap.IntervalSet(np.array(bounds))
        return nap.TsGroup(group, time_support=support, metadata=metadata, bypass_check=True)

    return {name: built(**one) for name, one in session.items()}


def from_mne(annotations):
    return {
        "onset": annotations.onset.tolist(),
        "duration": annotations.duration.tolist(),
        "description": annotations.description.tolist(),
        "orig_time": annotations.orig_time and annotations.orig_time.timestamp(),
        "extras": [dict(extra) for extra in annotations.extras],
    }


def to_mne(saved):
    import mne

    return mne.Annotations(**saved)
