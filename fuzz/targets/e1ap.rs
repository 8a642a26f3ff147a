//! Any run of E1AP messages, through the codec and the CU-UP into a pipeline.

#![no_main]

use std::time::Duration;

use libfuzzer_sys::fuzz_target;
use upsec_control::cu_up::{Action, Config, CuUp};
use upsec_control::policy::{Admission, NodePolicy};
use upsec_control::signalling::e1ap::{Kind, Message, blank_keys};
use upsec_dataplane::pipeline::{Output, Pipeline, PipelineConfig, Side};

// The first byte chooses strict answers or not. Each message follows its length, in two bytes.
fuzz_target!(|input: &[u8]| {
    let Some((strict, mut input)) = input.split_first() else {
        return;
    };
    let [n3, f1u] = [2, 3].map(|host| ([127, 0, 0, host], 2152).into());
    let config = Config::new(n3, f1u).with_strict(strict & 1 == 1);
    let mut cu_up = CuUp::new(config, Admission::new(NodePolicy::default())).unwrap();
    let mut pipeline = Pipeline::new(PipelineConfig::new(Side::Node)).unwrap();
    let mut e1_setup = Message::new(Kind::CpSetupRequest);
    e1_setup.transaction = Some(0);
    cu_up.receive(Duration::ZERO, &e1_setup.encode().unwrap(), &mut Vec::new());

    while let Some((len, rest)) = input.split_first_chunk() {
        let message;
        (message, input) = rest.split_at(rest.len().min(u16::from_be_bytes(*len).into()));
        blank_keys(&mut message.to_vec());
        let (mut actions, mut out) = (Vec::new(), Output::default());
        cu_up.receive(Duration::ZERO, message, &mut actions);
        while !actions.is_empty() {
            for action in actions.drain(..) {
                match action {
                    Action::Send(answer) => {
                        assert_eq!(Message::decode(&answer).unwrap().problems, [])
                    }
                    // A message may ask for what the pipeline refuses, such as a COUNT going back.
                    Action::Apply(command) => {
                        drop(pipeline.apply(Duration::ZERO, command, &mut out))
                    }
                    _ => {}
                }
            }
            out.events
                .drain(..)
                .for_each(|event| cu_up.handle_event(&event, &mut actions));
        }
    }
    let drbs = cu_up
        .ues()
        .flat_map(|ue| ue.sessions())
        .flat_map(|it| it.drbs());
    assert_eq!(drbs.count(), pipeline.bearers().count());
});
