//! The names of buses.

use std::{fmt, path::PathBuf, str::FromStr};

use super::{Bus, BusError, ListenBus, SlcanBus};

const DEFAULT_BAUD: u32 = 115_200;
const FORMS: &str = "use socketcan:can0, slcan:/dev/ttyACM0, slcan:HOST:PORT, listen:127.0.0.1:PORT or ethercat:IFACE";

/// A bus as users name it on a command line.
///
/// ```
/// use canopen_host::bus::BusSpec;
///
/// let bus = "listen:127.0.0.1:0".parse::<BusSpec>()?.open()?;
/// assert_ne!(bus.listen_address().unwrap().port(), 0);
/// # Ok::<(), canopen_host::bus::BusError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BusSpec {
    /// `socketcan:can0`: a Linux CAN interface.
    SocketCan(String),
    /// `slcan:/dev/ttyACM0`, or `slcan:/dev/ttyUSB0@921600` for other than 115200 baud.
    #[non_exhaustive]
    SlcanSerial {
        /// The serial port.
        device: PathBuf,
        /// The speed of the serial line, not of the CAN bus.
        baud: u32,
    },
    /// `slcan:HOST:PORT`: an SLCAN server, such as another program's `listen` bus.
    SlcanTcp(String),
    /// `listen:HOST:PORT`, or `listen:PORT` for loopback: a [`ListenBus`].
    Listen(String),
    /// `ethercat:IFACE`: a network interface. It is no CAN bus, so [`open`](Self::open) fails.
    EtherCat(String),
}

impl BusSpec {
    /// Opens the bus.
    pub fn open(&self) -> Result<Box<dyn Bus>, BusError> {
        Ok(match self {
            #[cfg(target_os = "linux")]
            Self::SocketCan(interface) => Box::new(super::SocketCanBus::open(interface)?),
            #[cfg(not(target_os = "linux"))]
            Self::SocketCan(_) => {
                return Err(BusError::new(
                    "only Linux has SocketCAN",
                    "use an slcan: or listen: bus",
                ));
            }
            Self::SlcanSerial { device, baud } => Box::new(SlcanBus::open(device, *baud)?),
            Self::SlcanTcp(address) => Box::new(SlcanBus::connect(address)?),
            Self::Listen(address) => Box::new(ListenBus::bind(address)?),
            Self::EtherCat(_) => {
                let cure = "use a socketcan:, slcan: or listen: bus";
                return Err(BusError::new(format_args!("{self} is not a CAN bus"), cure));
            }
        })
    }
}

impl FromStr for BusSpec {
    type Err = BusError;

    fn from_str(text: &str) -> Result<Self, BusError> {
        let wrong = |what: &str, cure: &str| BusError::new(format_args!("{text:?} {what}"), cure);
        let address = |target: &str| match target.rsplit_once(':') {
            Some((host, port)) if !host.is_empty() && port.parse::<u16>().is_ok() => {
                Ok(target.into())
            }
            _ => Err(wrong("has no valid address", "write HOST:PORT, with a port up to 65535")),
        };
        let (kind, target) = text.split_once(':').unwrap_or((text, ""));
        match (kind.to_ascii_lowercase().as_str(), target) {
            ("socketcan" | "slcan" | "listen" | "ethercat", "") => {
                Err(wrong("is incomplete", FORMS))
            }
            ("socketcan", _) => Ok(Self::SocketCan(target.into())),
            ("ethercat", _) => Ok(Self::EtherCat(target.into())),
            ("listen", _) if target.parse::<u16>().is_ok() => {
                Ok(Self::Listen(format!("127.0.0.1:{target}")))
            }
            ("listen", _) => address(target).map(Self::Listen),
            ("slcan", _) if target.contains(':') && !target.starts_with(['/', '.']) => {
                address(target.trim_start_matches("socket://")).map(Self::SlcanTcp)
            }
            ("slcan", _) => match target.rsplit_once('@') {
                None => Ok(Self::SlcanSerial { device: target.into(), baud: DEFAULT_BAUD }),
                Some((device, baud)) => match baud.parse() {
                    Ok(baud @ 1..) => Ok(Self::SlcanSerial { device: device.into(), baud }),
                    _ => Err(wrong(
                        "has no valid baud rate",
                        "write it as in slcan:/dev/ttyUSB0@115200",
                    )),
                },
            },
            _ => Err(wrong("names no bus", FORMS)),
        }
    }
}

impl fmt::Display for BusSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::SocketCan(interface) => write!(f, "socketcan:{interface}"),
            Self::SlcanSerial { device, baud: DEFAULT_BAUD } => {
                write!(f, "slcan:{}", device.display())
            }
            Self::SlcanSerial { device, baud } => write!(f, "slcan:{}@{baud}", device.display()),
            Self::SlcanTcp(address) => write!(f, "slcan:{address}"),
            Self::Listen(address) => write!(f, "listen:{address}"),
            Self::EtherCat(interface) => write!(f, "ethercat:{interface}"),
        }
    }
}
