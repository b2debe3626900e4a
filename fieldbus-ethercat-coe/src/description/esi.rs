//! The ESI file. The schema fixes the order of all elements.

use core::fmt;

use super::{
    Description, MODES, Pdo,
    esi_dictionary::{self, BaseType},
    xml::{Xml, binary, hex},
};
use crate::objects::Side;

impl Description<'_> {
    pub(super) fn write_esi(&self, xml: &mut Xml) -> fmt::Result {
        xml.line(format_args!(r#"<?xml version="1.0" encoding="UTF-8"?>"#))?;
        xml.element_with("EtherCATInfo", format_args!(r#" Version="1.6""#), |xml| {
            xml.element("Vendor", |xml| {
                xml.text("Id", hex(self.identity[0], 8))?;
                xml.text("Name", self.vendor_name)
            })?;
            xml.element("Descriptions", |xml| {
                xml.element("Groups", |xml| {
                    xml.element("Group", |xml| {
                        xml.text("Type", self.group)?;
                        xml.text("Name", self.group)
                    })
                })?;
                xml.element("Devices", |xml| {
                    xml.element_with("Device", format_args!(r#" Physics="YY""#), |xml| {
                        self.device(xml)
                    })
                })
            })
        })
    }

    fn device(&self, xml: &mut Xml) -> fmt::Result {
        let [_, product, revision, _] = self.identity.map(|number| hex(number, 8));
        xml.text_with(
            "Type",
            format_args!(r#" ProductCode="{product}" RevisionNo="{revision}""#),
            &self.name,
        )?;
        xml.text("Name", &self.name)?;
        if self.has_device_id {
            xml.element("Info", |xml| xml.text("IdentificationReg134", true))?;
        }
        xml.text("GroupType", self.group)?;
        xml.element("Profile", |xml| {
            xml.text("ProfileNo", self.profile & 0xFFFF)?;
            xml.text("AddInfo", self.profile >> 16)?;
            xml.element("Dictionary", |xml| esi_dictionary::write(self.view, xml))
        })?;
        for purpose in ["Outputs", "Inputs", "MBoxState"] {
            xml.text("Fmmu", purpose)?;
        }
        for (sm, purpose) in
            self.sync_managers().into_iter().zip(["MBoxOut", "MBoxIn", "Outputs", "Inputs"])
        {
            let (start, control) = (hex(sm.start, 4), hex(sm.control, 2));
            let attributes = format_args!(
                r#" DefaultSize="{}" StartAddress="{start}" ControlByte="{control}" Enable="{}""#,
                sm.length, sm.activate
            );
            xml.text_with("Sm", attributes, purpose)?;
        }
        for side in Side::BOTH {
            self.pdos(side).try_for_each(|pdo| self.pdo(xml, side, pdo))?;
        }
        xml.element_with("Mailbox", format_args!(r#" DataLinkLayer="true""#), |xml| {
            xml.line(format_args!(
                r#"<CoE SdoInfo="true" PdoAssign="{}" PdoConfig="{}" CompleteAccess="true" SegmentedSdo="true"/>"#,
                self.has_pdo_assignment(),
                self.has_pdo_configuration(),
            ))?;
            if self.has_foe { xml.line(format_args!("<FoE/>")) } else { Ok(()) }
        })?;
        xml.element("Dc", |xml| MODES.into_iter().try_for_each(|mode| operating_mode(xml, mode)))?;
        xml.element("Eeprom", |xml| {
            xml.text("ByteSize", self.eeprom_size)?;
            xml.text("ConfigData", binary(&self.configuration()))?;
            if self.has_foe { xml.text("BootStrap", binary(&self.mailbox_words())) } else { Ok(()) }
        })
    }

    fn pdo(&self, xml: &mut Xml, side: Side, pdo: Pdo) -> fmt::Result {
        let attributes = fmt::from_fn(|f| {
            write!(f, r#" Fixed="{}""#, pdo.is_fixed())?;
            if pdo.is_assigned {
                write!(
                    f,
                    r#" Mandatory="{}" Sm="{}""#,
                    !self.is_assignable(side),
                    side.sync_manager()
                )?;
            }
            Ok(())
        });
        let tag = if side == Side::Outputs { "RxPdo" } else { "TxPdo" };
        xml.element_with(tag, format_args!("{attributes}"), |xml| {
            xml.text("Index", hex(pdo.object.index(), 4))?;
            xml.text("Name", pdo.name())?;
            pdo.entries().try_for_each(|mapped| {
                xml.element("Entry", |xml| {
                    let Some((entry, name)) = pdo.target(mapped) else {
                        xml.text("Index", 0)?;
                        return xml.text("BitLen", mapped.bits);
                    };
                    xml.text("Index", hex(mapped.index, 4))?;
                    xml.text("SubIndex", mapped.sub_index)?;
                    xml.text("BitLen", mapped.bits)?;
                    xml.text("Name", name)?;
                    xml.text("DataType", BaseType::of(entry))
                })
            })
        })
    }
}

fn operating_mode(
    xml: &mut Xml,
    (name, description, activation): (&str, &str, u16),
) -> fmt::Result {
    xml.element("OpMode", |xml| {
        xml.text("Name", name)?;
        xml.text("Desc", description)?;
        xml.text("AssignActivate", hex(activation, 4))?;
        if activation != 0 {
            xml.text_with("CycleTimeSync0", format_args!(r#" Factor="1""#), 0)?;
            xml.text("ShiftTimeSync0", 0)?;
        }
        Ok(())
    })
}
