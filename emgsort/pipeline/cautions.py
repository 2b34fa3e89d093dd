"""The warnings that a result keeps."""

from collections.abc import Mapping, Sequence

import numpy as np

from emgsort.analysis.discharges import main_channel
from emgsort.data.quality import ACCURACY, SIZE_SD, known_mean
from emgsort.data.recording import Channel
from emgsort.data.result import Decomposition, MotorUnit, Span
from emgsort.model import validity
from emgsort.pipeline.findings import CLEAR_SIZE_SD
from emgsort.pipeline.timeline import Timeline

BLUNT = 0.02  # The share of a potential's power that lies in the upper band, below which it is no near fibre's.
SLOW_HZ = 150.0
SHARP_HZ = (500.0, 2000.0)
FRAME_S = 0.04
AT_THE_RAIL = 0.02  # The share of a channel's samples from which clipping is more than the tips of a few MUAPs.
FITTING = 0.5  # The least mean estimated accuracy of the clear potentials' trains, in a signal that the model expects.


def _listed(places: Sequence[str]) -> str:
    return ", ".join(places[:3]) + (f" and {len(places) - 3} more" if len(places) > 3 else "")


def _times(spans: Sequence[Span]) -> str:
    return _listed([f"{span.start_s:.3f} to {span.stop_s:.3f} s" for span in spans])


def about_faults(faults: Mapping[tuple[int, str], Sequence[Span]], names: Sequence[str]) -> list[str]:
    return [
        f"Channel {names[channel]} was {kind}, and was passed over from {_times(spans)}. The others went on."
        for (channel, kind), spans in faults.items()
    ]


def about_samples(timeline: Timeline, columns: Sequence[int], names: Sequence[str]) -> list[str]:
    """Warn if even the channels that were used are no sum of MUAPs. Beside a good one, the others are left out."""
    doubts = []
    for values in timeline.excerpts[:, columns].T:
        finite = values[np.isfinite(values)]
        kind = validity.other_signal(values, timeline.rate_hz)
        share = max(np.mean(finite == finite.min()), np.mean(finite == finite.max())) if finite.size else 0
        if not kind and share <= AT_THE_RAIL:
            return []
        doubts.append(
            f"seems to hold {kind}" if kind else f"is cut off at an extreme value for {share:.0%} of the time"
        )
    return [
        f"Channel {name} {doubt}. Potentials do not add up in such a signal, so check how it was recorded and read."
        for name, doubt in zip(names[:1], doubts, strict=False)
    ]


def about_groups(channels: Sequence[Channel]) -> list[str]:
    groups = list(dict.fromkeys(channel.group for channel in channels if channel.group))
    advice = "Choose one with --channels, or take each on its own with decompose_groups."
    return [f"The groups {_listed(groups)} were decomposed as one electrode. {advice}"] if len(groups) > 1 else []


def about_signal(left_out: Sequence[Span], jerks: np.ndarray, quiet: Sequence[str]) -> list[str]:
    """Tell what was left out or passed over, and when the electrode moved: `jerks` is rows of segment and time."""
    warnings = []
    if quiet:
        warnings.append(f"These channels were passed over where they hold only noise: {', '.join(quiet)}.")
    if left_out:
        total_s = sum(span.stop_s - span.start_s for span in left_out)
        warnings.append(f"{total_s:.3g} s of missing (NaN) or unusable signal were left out: {_times(left_out)}.")
    if len(jerks):
        warnings.append(
            f"Several shapes changed at once at {_listed([f'{time_s:.2f} s' for time_s in jerks[:, 1]])}: "
            "the electrode probably moved. Check that each train goes on rightly there."
        )
    return warnings


def about_sites(sites: Sequence[Sequence[Span]], segment_names: Sequence[str], segments: int) -> list[str]:
    if len(sites) < 2:
        return []

    def place(span: Span) -> str:
        name = segment_names[span.segment] if segment_names else f"segment {span.segment}"
        return f"{span.start_s:.1f} s" + (f" of {name}" if segments > 1 else "")

    return [
        f"The electrode seems to have been at {len(sites)} sites, each with units of its own. "
        f"A new one begins at {_listed([place(site[0]) for site in sites[1:]])}."
    ]


def about_electrode(units: Sequence[MotorUnit], timeline: Timeline, columns: Sequence[int]) -> list[str]:
    """Warn if no accepted MUAP is sharp or, without any, if no channel of the signal is."""
    shapes = [unit.muap.values[None, :, [main_channel(unit.muap)]] for unit in units if unit.accepted]
    if not shapes:
        rows = timeline.excerpts[:, columns]
        size = round(FRAME_S * timeline.rate_hz)
        frames = rows[: len(rows) // size * size].reshape(len(rows) // size, size, len(columns))
        frames = frames[np.isfinite(frames).all(axis=(1, 2)) & (np.diff(frames, axis=1) != 0).any(axis=(1, 2))]
        shapes = [frames[:, :, [i]] for i in range(len(columns)) if len(frames)]
    # The more contacts lie in a muscle, the nearer the nearest fibre is to one of them.
    least = BLUNT * len(columns) ** 0.5
    if not shapes or not all(_is_blunt(waves, timeline.rate_hz, least) for waves in shapes):
        return []
    return [
        f"Little of the power lies above {SHARP_HZ[0]:g} Hz. This looks like surface EMG, or a needle far from "
        "any fibre. Such potentials are too alike to tell apart, so do not rely on the units or their estimates."
    ]


def _is_blunt(waves: np.ndarray, rate_hz: float, least: float) -> bool:
    """Judge some waveforms, (count, samples, channels), together."""
    tapered = (waves - waves.mean(axis=1, keepdims=True)) * np.hanning(waves.shape[1])[:, None]
    power = np.square(np.abs(np.fft.rfft(tapered, axis=1))).sum(axis=(0, 2))
    frequencies_hz = np.fft.rfftfreq(waves.shape[1], 1 / rate_hz)
    sharp = power[(frequencies_hz > SHARP_HZ[0]) & (frequencies_hz < SHARP_HZ[1])].sum()
    return bool(sharp < least * power[frequencies_hz > SLOW_HZ].sum())


def about_units(
    units: Sequence[MotorUnit], empty_because: str, known: Decomposition | None, fragments: int
) -> list[str]:
    warnings = []
    if known is not None and (absent := sorted({one.id for one in known.accepted_units} - {one.id for one in units})):
        warnings.append(f"These known units were not found: {', '.join(map(str, absent))}.")
    if fragments:
        warnings.append(
            f"{fragments} more doubtful fragments, the weakest, were left out. Their clear potentials are unassigned."
        )
    clear = [unit for unit in units if unit.quality.get(SIZE_SD, np.nan) > CLEAR_SIZE_SD]
    estimates = np.array([unit.quality.get(ACCURACY, np.nan) for unit in clear])
    if known_mean(estimates, np.array([unit.times_s.size for unit in clear])) < FITTING:
        warnings.append(
            "Most clear potentials fit no steady unit. The signal may be distorted, or too dense, or the electrode "
            "may keep moving. Look at the residual before you rely on the accepted units."
        )
    if not units:
        warnings.append(f"No units: {empty_because or 'no discharge lies within the signal'}.")
    elif not any(unit.accepted for unit in units):
        warnings.append("No unit was accepted. The doubtful ones are kept, each with its reason.")
    return warnings
