//! Slices and networks, as people write them and as the wire has them.

use std::collections::HashMap;

use proptest::prelude::*;
use upsec_control::policy::*;

fn slice(value: &str) -> Option<Snssai> {
    let table: HashMap<String, Snssai> = toml::from_str(&format!("slice = {value}")).ok()?;
    Some(table["slice"])
}

#[test]
fn only_sd_ffffff_equals_no_sd() {
    let same = ["'1-ffffff'", "'1-000000'", "'1-000001'"]
        .map(|it| slice(it).unwrap() == slice("1").unwrap());
    assert_eq!(same, [true, false, false]);
}

#[test]
fn an_sd_is_hex_in_quotes_or_a_number() {
    for sd in [
        "'0A0b0c'",
        "'0xa0b0c'",
        "'0a:0b:0c'",
        "'0a 0b 0c'",
        "0x0a0b0c",
        "658188",
    ] {
        assert_eq!(
            slice(&format!("{{ sst = 1, sd = {sd} }}")),
            Some(Snssai::new(1, Some(0x0a0b0c)))
        );
    }
    for unclear in ["'10'", "'0x1000000'", "16777216", "-1", "''"] {
        assert_eq!(
            slice(&format!("{{ sst = 1, sd = {unclear} }}")),
            None,
            "{unclear}"
        );
    }
}

#[test]
fn nas_and_ngap_order_a_three_digit_mnc_differently() {
    let plmn: Plmn = "310/410".parse().unwrap();
    assert_eq!(plmn.to_bytes(), [0x13, 0x00, 0x14]);
    assert_eq!(plmn.to_ran_bytes(), [0x13, 0x40, 0x01]);
    assert_eq!(
        Plmn::from_ran_bytes([0x13, 0x40, 0x01]).to_string(),
        "310-410"
    );
    assert_eq!(Plmn::TEST.to_ran_bytes(), Plmn::TEST.to_bytes());
}

proptest! {
    #[test]
    fn any_text_is_refused_or_read_as_it_would_be_written(text in "(sun )?[0-9]{0,3}[-:é ]?[0-9fx]{0,6}") {
        if let Ok(plmn) = text.parse::<Plmn>() {
            prop_assert_eq!(plmn.to_string().parse(), Ok(plmn));
        }
        if let Ok(slice) = text.parse::<Snssai>() {
            prop_assert_eq!(slice.to_string().parse(), Ok(slice));
        }
        if let Ok(time) = text.parse::<WeekTime>() {
            prop_assert_eq!(time.to_string().parse(), Ok(time));
        }
    }
}
