//! What a key or token is bound to when a UE changes cell.

use super::{KeyError, System, at_most};

/// A cell: its physical identity, downlink frequency and identity within the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub(super) radio: System,
    pub(super) pci: u16,
    pub(super) arfcn: u32,
    pub(super) identity: u64,
}

impl Cell {
    /// An NR cell, with the NR-ARFCN of its SSB.
    pub fn nr(pci: u16, arfcn: u32) -> Result<Self, KeyError> {
        at_most("the NR PCI", pci, 1007)?;
        at_most("the NR-ARFCN", arfcn, 3_279_165)?;
        Ok(Self::unchecked(System::FiveGs, pci, arfcn))
    }

    /// An LTE cell, with its downlink EARFCN.
    pub fn lte(pci: u16, earfcn: u32) -> Result<Self, KeyError> {
        at_most("the LTE PCI", pci, 503)?;
        at_most("the EARFCN", earfcn, 262_143)?;
        Ok(Self::unchecked(System::Eps, pci, earfcn))
    }

    /// Sets the cell identity, 36 bits in NR and 28 in LTE. It is the PCI unless set.
    pub fn with_identity(mut self, identity: u64) -> Result<Self, KeyError> {
        let bits = if self.is_nr() { 36 } else { 28 };
        at_most("the cell identity", identity, (1 << bits) - 1)?;
        self.identity = identity;
        Ok(self)
    }

    /// Whether the radio is NR and not LTE.
    pub fn is_nr(self) -> bool {
        self.radio == System::FiveGs
    }

    /// The physical cell identity.
    pub fn pci(self) -> u16 {
        self.pci
    }

    /// The downlink NR-ARFCN or EARFCN.
    pub fn arfcn(self) -> u32 {
        self.arfcn
    }

    /// The cell identity.
    pub fn identity(self) -> u64 {
        self.identity
    }

    fn unchecked(radio: System, pci: u16, arfcn: u32) -> Self {
        Self {
            radio,
            pci,
            arfcn,
            identity: pci.into(),
        }
    }
}
