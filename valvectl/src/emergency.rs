//! Error codes and the error register in words.

/// Codes of CiA 301, and those on which makers of valves agree.
const CODES: &[(u16, &str)] = &[
    (0x1000, "general error"),
    (0x2000, "current"),
    (0x2100, "input current"),
    (0x2200, "internal current"),
    (0x2300, "output current"),
    (0x3000, "voltage"),
    (0x3100, "mains voltage"),
    (0x3200, "internal voltage"),
    (0x3300, "output voltage"),
    (0x4000, "temperature"),
    (0x4100, "ambient temperature"),
    (0x4200, "device temperature"),
    (0x5000, "hardware"),
    (0x6000, "software"),
    (0x6100, "internal software"),
    (0x6200, "user software"),
    (0x6300, "data set"),
    (0x7000, "additional module"),
    (0x8000, "monitoring"),
    (0x8100, "communication"),
    (0x8110, "CAN overrun"),
    (0x8120, "CAN error-passive"),
    (0x8130, "heartbeat or guarding lost"),
    (0x8140, "back from bus-off"),
    (0x8150, "CAN-ID collision"),
    (0x8200, "protocol error"),
    (0x8210, "PDO too short"),
    (0x8220, "PDO too long"),
    (0x8230, "MPDO for an unknown entry"),
    (0x8240, "SYNC of unexpected length"),
    (0x8250, "RPDO timed out"),
    (0x9000, "external error"),
    (0xF000, "additional function"),
    (0xFF00, "device-specific error"),
];

const VALVE_CODES: &[(u16, &str)] = &[
    (0x2110, "input current too high"),
    (0x3210, "internal voltage too high"),
    (0x3220, "internal voltage too low"),
    (0x3400, "supply or input voltage"),
    (0x3411, "supply voltage too high"),
    (0x3412, "supply voltage too low"),
    (0x3422, "control voltage too low"),
    (0x4211, "electronics too hot"),
    (0x4212, "electronics too cold"),
    (0x5210, "measuring circuit"),
    (0x5220, "processor"),
    (0x5230, "sensor"),
    (0x5410, "power stage or solenoid"),
    (0x5500, "memory"),
    (0x6010, "watchdog reset"),
    (0x6310, "parameters lost"),
    (0x6320, "parameter error"),
    (0x8300, "control monitoring"),
    (0x8301, "position control monitoring"),
    (0x8302, "pressure control monitoring"),
];

const REGISTER_BITS: [&str; 8] = [
    "generic",
    "current",
    "voltage",
    "temperature",
    "communication",
    "device profile",
    "reserved",
    "manufacturer",
];

/// The meaning of the code, or else of the narrowest class that it belongs to.
pub(crate) fn meaning(code: u16, is_valve: bool) -> &'static str {
    let known = || CODES.iter().chain(VALVE_CODES.iter().filter(move |_| is_valve));
    let class = |mask: u16| known().find(|(known, _)| *known == code & mask);
    match [0xFFFF, 0xFFF0, 0xFF00, 0xF000].into_iter().find_map(class) {
        Some((_, meaning)) => meaning,
        None if code <= 0xFF => "error reset",
        None => "unknown error",
    }
}

/// The kinds of error that the register, 0x1001, shows as present.
pub(crate) fn register_bits(register: u8) -> Vec<&'static str> {
    (0..8).filter(|bit| register >> bit & 1 != 0).map(|bit| REGISTER_BITS[bit]).collect()
}
