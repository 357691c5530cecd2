"""Every vendor, and how to tell whose an object is."""

from __future__ import annotations

from cirq_diag.vendors import google
from cirq_diag.vendors.vendor import Vendor

VENDORS: tuple[Vendor, ...] = (google.GOOGLE,)
ANY = Vendor()
BY_DEVICE_NAME = {name: vendor for vendor in VENDORS for name in vendor.device_names}


def vendor_of(value: object) -> Vendor:
    """Returns the vendor of a device, a calibration, a sampler or a result."""
    return next((vendor for vendor in VENDORS if vendor.owns(value)), ANY)
