//! The bearers' keys, for a tap that has asked for them.

use std::collections::BTreeSet;

use upsec_control::cu_up::Context;
use upsec_control::ran::UeContext;
use upsec_dataplane::pipeline::{Command, UeId};

use super::station::Station;
use crate::tap::Keys;

impl Station {
    /// Gives the tap the keys of each UE to which `commands` bring a new key or a new tunnel.
    pub(super) fn tap_keys<'a>(&self, commands: impl IntoIterator<Item = &'a Command>) {
        self.tap.keys(|| {
            let changed = commands.into_iter().filter(|it| changes_export(it));
            let ues = BTreeSet::from_iter(changed.map(Command::ue));
            ues.iter().flat_map(|&ue| self.export_keys(ue)).collect()
        });
    }

    pub(super) fn export_all_keys(&self) -> Vec<Keys> {
        let ues = self.node.ues().map(UeContext::id);
        let ues = ues.chain(self.e1_ues().map(Context::id));
        ues.flat_map(|ue| self.export_keys(ue)).collect()
    }

    /// Those of a UE of the API or of E1, and none for a UE that is gone.
    pub(super) fn export_keys(&self, id: UeId) -> Vec<Keys> {
        let f1u = self.site.f1u.ip();
        if let Some(ue) = self.e1.as_ref().and_then(|it| it.cu_up.ue(id)) {
            let drbs = ue.sessions().iter().flat_map(|it| it.drbs());
            // Until the DU's tunnel comes, OpenAirInterface's key may be cut short.
            return drbs
                .filter(|drb| !drb.lower().is_pending())
                .map(|drb| Keys::new(drb.pdcp(), drb.lower(), drb.export_keys(), f1u))
                .collect();
        }
        let sessions = self.node.ue(id).map_or(&[][..], UeContext::sessions);
        let drbs = sessions.iter().flat_map(|it| it.drbs());
        drbs.zip(self.node.export_keys(id).unwrap_or_default())
            .map(|(drb, keys)| Keys::new(drb.pdcp(), drb.lower(), keys, f1u))
            .collect()
    }
}

/// An export names a bearer by its tunnel's ends, so new ends count as much as a new key.
fn changes_export(command: &Command) -> bool {
    matches!(
        command,
        Command::AddBearer(_)
            | Command::SetLegs { .. }
            | Command::Rekey { .. }
            | Command::Reestablish { .. }
            | Command::ReestablishOrContinue { .. }
    )
}
