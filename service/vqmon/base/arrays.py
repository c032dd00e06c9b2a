"""Names for the kinds of array that cross module boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Rows of uint8 or uint16 samples. Samples within a row are adjacent; rows may be padded.
Plane = NDArray[np.unsignedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]
Thumbnail = NDArray[np.int16]
# Thumbnails hold limited-range 8-bit luma in sixteenths.
STEPS_PER_LEVEL = 16
