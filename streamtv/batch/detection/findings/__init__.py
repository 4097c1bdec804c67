"""What is worth reporting in an analysis."""

from streamtv.batch.detection.analysis import Analysis
from streamtv.batch.detection.findings.finding import Finding
from streamtv.batch.detection.findings.levels import steps_and_slopes
from streamtv.batch.detection.findings.noise import noise_changes, swing_changes
from streamtv.batch.detection.findings.spikes import spikes
from streamtv.batch.detection.findings.usual import unusual


def findings_of(analysis: Analysis, sensitivity: float) -> list[Finding]:
    """In order of position."""
    levels = steps_and_slopes(analysis)
    others = levels + swing_changes(analysis, levels, sensitivity)
    lasting = unusual(analysis, sorted(others + noise_changes(analysis, others, sensitivity)), sensitivity)
    return sorted(lasting + spikes(analysis, lasting, sensitivity))
