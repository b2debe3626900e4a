//! Which PDOs are exchanged: objects 0x1C12 and 0x1C13.

use canopen_core::od::{ObjectRecord, Table};

use super::Side;

/// The most PDOs in each direction.
const MAX_ASSIGNED: usize = 8;

#[derive(Clone, Copy, Debug, ObjectRecord)]
#[od(array)]
pub(crate) struct Assignment {
    #[od(sub = 0, rw, name = "Number of assigned PDOs")]
    pub(super) count: u8,
    #[od(sub = 1, rw, name = "Assigned PDO")]
    pub(super) pdos: [u16; MAX_ASSIGNED],
}

impl Assignment {
    /// The assignment at power-up. It is worked out at compile time.
    ///
    /// Unless the device declares it, it has the PDOs that map by default an entry which no later
    /// PDO maps. So of alternatives that build on each other, as CiA 408's do, the fullest is used.
    pub(super) const fn initial(table: &Table, side: Side) -> Self {
        let mut assignment = Self { count: 0, pdos: [0; MAX_ASSIGNED] };
        if table.declared_default(side.assignment(), 0).is_some() {
            while let Some(pdo) = element(table, side.assignment(), assignment.count) {
                assignment.push(pdo as u16);
            }
            return assignment;
        }
        let mut pdo = side.mappings().start;
        while table.declared_default(pdo, 0).is_some() {
            if adds_an_entry(table, pdo) {
                assignment.push(pdo);
            }
            pdo += 1;
        }
        assignment
    }

    const fn push(&mut self, pdo: u16) {
        assert!(
            (self.count as usize) < MAX_ASSIGNED,
            "at most 8 PDOs can be assigned in each direction"
        );
        self.pdos[self.count as usize] = pdo;
        self.count += 1;
    }

    pub(crate) fn contains(&self, pdo: u16) -> bool {
        self.pdos.iter().take(self.count.into()).any(|&assigned| assigned == pdo)
    }
}

/// The default of an object's entry, counted from 0, if sub-index 0 counts it by default.
pub(crate) const fn element(table: &Table, index: u16, number: u8) -> Option<u32> {
    match table.declared_default(index, 0) {
        Some(count) if number < count as u8 => table.declared_default(index, number + 1),
        _ => None,
    }
}

const fn adds_an_entry(table: &Table, pdo: u16) -> bool {
    let mut number = 0;
    while let Some(mapped) = element(table, pdo, number) {
        // The indices below 0x1000 are padding.
        if mapped >= 0x1000_0000 && !is_mapped_from(table, pdo + 1, mapped) {
            return true;
        }
        number += 1;
    }
    false
}

const fn is_mapped_from(table: &Table, mut pdo: u16, wanted: u32) -> bool {
    let mut number = 0;
    while table.declared_default(pdo, 0).is_some() {
        match element(table, pdo, number) {
            Some(mapped) if mapped == wanted => return true,
            Some(_) => number += 1,
            None => {
                pdo += 1;
                number = 0;
            }
        }
    }
    false
}
