//! What a node asks of its caller.

use upsec_dataplane::pipeline::{Command, UeId};
use upsec_dataplane::wire::Qfi;

use super::{NodeMessage, Reconfiguration};
use crate::policy::Decision;

/// One step of a procedure.
///
/// Carry out a UE's steps in order, and each to its end: what the receiver of a message does in
/// answer comes before the next step. Make no other call for that UE until the last step is done;
/// events that arise meanwhile must wait.
#[derive(Debug)]
#[non_exhaustive]
pub enum Action {
    /// Give this to the node's pipeline.
    Apply(Command),
    /// Give this to [`Ue::reconfigure`](super::Ue::reconfigure).
    Reconfigure(Reconfiguration),
    /// Both ends are paused for a change of key. The UE's PDUs in flight must now arrive or be
    /// thrown away, as by a reset of RLC: under the new key they would decipher to noise.
    Flush(UeId),
    /// Give this to [`Node::handle_message`](super::Node::handle_message) of the UE's secondary node.
    ToSecondary(NodeMessage),
    /// Likewise, of its master node.
    ToMaster(NodeMessage),
    /// Likewise, of the target of its handover.
    ToTarget(NodeMessage),
    /// The audit record of a decision.
    Decided {
        /// The UE.
        ue: UeId,
        /// The session.
        session: u8,
        /// The inputs, outcome and reasons.
        decision: Box<Decision>,
    },
    /// Tell the core to send some of a session's downlink to the other node, under the same TEID.
    MoveDownlink {
        /// The UE.
        ue: UeId,
        /// The session.
        session: u8,
        /// The QoS flows. On S1-U there are none, and the whole E-RAB moves.
        flows: Vec<Qfi>,
        /// To the secondary node, or back to the master.
        to_secondary: bool,
    },
    /// Ask the core for a new key for the UE's secondary node, and give its answer to
    /// [`Node::key_secondary`](super::Node::key_secondary).
    SecondaryKeyNeeded(UeId),
}
