//! Vertical derivation: the chain of NH values that keeps a target's key from its source
//! (TS 33.401 7.2.8, TS 33.501 6.9.2.1).

use std::fmt;

use oxirush_security::{nas_5gs, nas_eps};

use super::{Cell, CoreKey, KeyError, NodeKey, System, at_most};

/// The Next Hop Chaining Counter: the low three bits of a position in the chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ncc(u8);

impl Ncc {
    /// From 0 to 7.
    pub fn new(value: u8) -> Result<Self, KeyError> {
        at_most("NCC", value, 7).map(|()| Self(value))
    }

    /// The value, 0 to 7.
    pub fn get(self) -> u8 {
        self.0
    }
}

impl fmt::Display for Ncc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// An {NH, NCC} pair, which the core gives a node for one change of key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NextHop {
    ncc: Ncc,
    /// NH takes the place of the node's key in the derivation for a cell.
    nh: NodeKey,
}

impl NextHop {
    /// From the Security Context of NGAP or S1AP.
    pub fn new(system: System, nh: [u8; 32], ncc: Ncc) -> Self {
        let nh = NodeKey::new(system, nh);
        Self { ncc, nh }
    }

    /// The position in the chain.
    pub fn ncc(&self) -> Ncc {
        self.ncc
    }

    /// The system of the chain.
    pub fn system(&self) -> System {
        self.nh.system()
    }

    /// Vertical derivation: the key of the node that serves `target`.
    pub fn for_cell(&self, target: Cell) -> Result<NodeKey, KeyError> {
        self.nh.for_cell(target)
    }

    /// The secret itself, for the message that carries it.
    pub fn expose(&self) -> &[u8; 32] {
        self.nh.expose()
    }
}

/// The chain of one connection, of which the core and the UE each keep a copy.
///
/// ```
/// use upsec_control::keys::{CoreKey, Kamf, NextHopChain};
///
/// let kamf = CoreKey::from(Kamf::new([1; 32]));
/// let mut core = NextHopChain::new(kamf.clone(), &kamf.node_key(0)?);
/// let mut ue = core.clone();
/// let issued = core.issue();
/// assert_eq!(issued.ncc().get(), 2);
/// assert_eq!(ue.catch_up(issued.ncc()), Some(issued));
/// # Ok::<(), upsec_control::keys::KeyError>(())
/// ```
#[derive(Clone, Debug)]
pub struct NextHopChain {
    root: CoreKey,
    last: NextHop,
    started: bool,
}

impl NextHopChain {
    /// Starts at NCC 0 with the connection's first node key.
    pub fn new(root: CoreKey, first: &NodeKey) -> Self {
        Self {
            last: NextHop::new(root.system(), *first.expose(), Ncc(0)),
            root,
            started: false,
        }
    }

    /// The core's side: a fresh pair. The first has NCC 2, since NCC 1 is never sent.
    pub fn issue(&mut self) -> NextHop {
        if !self.started {
            self.step();
        }
        self.step();
        self.last.clone()
    }

    /// The UE's side: the pair that a node's `ncc` stands for, or `None` if the chain is already
    /// there and the derivation is horizontal.
    pub fn catch_up(&mut self, ncc: Ncc) -> Option<NextHop> {
        let behind = self.last.ncc != ncc;
        while self.last.ncc != ncc {
            self.step();
        }
        behind.then(|| self.last.clone())
    }

    /// The key at the chain's root.
    pub fn root(&self) -> &CoreKey {
        &self.root
    }

    /// TS 33.401 A.4, TS 33.501 A.10.
    fn step(&mut self) {
        let input = self.last.expose();
        let nh = match &self.root {
            CoreKey::Kasme(key) => {
                *nas_eps::derive_nh(&key.0, &nas_eps::Nh::new(input)).as_octets()
            }
            CoreKey::Kamf(key) => *nas_5gs::derive_nh(&key.0, &nas_5gs::Nh::new(input)).as_octets(),
        };
        self.last = NextHop::new(self.root.system(), nh, Ncc((self.last.ncc.0 + 1) % 8));
        self.started = true;
    }
}
