//! Layouts, in each command that takes them.

use crate::Bench;

const LAYOUTS: &str = "\
key cal@1 = { gain: f32 }
key cal@2 = { gain: f32, trim: Option<i16> }
key count/* = u32le
key spare = Option<str>
log events = { time: u16le, at: [i8; 2], id: hex[2], tags: Vec<u8>,
               what: enum { Boot, Fault { code: u16, note: Option<str> } } }
";

fn described() -> Bench {
    let bench = Bench::formatted("64K");
    bench.write("layouts", LAYOUTS);
    bench
}

fn with_records(records: &[&[u8]]) -> Bench {
    let bench = described();
    bench.ok("log create img events --max-size 8K");
    bench.firmware(|volume| {
        let log = volume.open_log("events").unwrap();
        for record in records {
            volume.append(log, record).unwrap();
        }
    });
    bench
}

#[test]
fn a_value_gets_the_layout_of_its_schema_version() {
    let bench = described();
    bench.ok(r#"set img cal {"trim":-3,"gain":0.5} --layouts layouts"#);
    let cal = bench.firmware(|volume| volume.get_typed(b"cal", 2, &mut [0; 16]));
    assert_eq!(cal, Ok(Some((0.5f32, Some(-3i16)))));
    bench.ok(r#"set img cal {"gain":2} --layouts layouts --schema-version 1"#);
    assert_eq!(bench.ok("get img cal --layouts layouts"), "{\"gain\":2}\n");
    bench.refuses(
        r#"set img cal {"gain":2} --layouts layouts"#,
        "trim is missing",
    );
    bench.ok("set img cal 2 --as f32 --schema-version 3");
    bench.refuses("get img cal --layouts layouts", "schema version 3");
    bench.refuses("set img other 1 --layouts layouts", "no layout for it");
    bench.refuses("get img cal --as a:u8,b:u32le", "field b, at byte 1");
    bench.write("layouts", "key a = u8\nkey b = {c: u9}");
    bench.refuses(
        "export img --layouts layouts",
        "layouts: line 2: unknown type",
    );
}

#[test]
fn an_export_with_layouts_names_misfits_and_loses_nothing() {
    let bench = described();
    bench.firmware(|volume| {
        volume.put_versioned(b"cal", 1, &[0xFF; 4]).unwrap();
        volume.put(b"count/boots", &[1, 1, 0, 0]).unwrap();
        volume.put(b"count/short", &[1, 1]).unwrap();
        volume.put(b"spare", &[0]).unwrap();
    });
    let exported = bench
        .refuses("export img --layouts layouts", "do not fit 1 key")
        .says("key \"count/short\": too few bytes")
        .says("key \"cal\" is exported as hex")
        .stdout();
    assert!(exported.contains(r#""type": "u32le", "value": 257}"#));
    assert!(exported.contains(r#""type": "Option<str>", "value": null}"#));
    let copy = Bench::formatted("64K");
    copy.feed("import img -", exported.as_bytes())
        .exits(0)
        .is_quiet();
    assert_eq!(copy.ok("export img"), bench.ok("export img"));
}

#[test]
fn csv_has_the_same_columns_in_every_row() {
    let bench = with_records(&[
        b"\x01\0\xff\x02\x00\x12\0\0",
        b"\x02\0\0\0\x1e\x05\x02\x07\x08\x01\x80\x01\x01\x05=A1,\"",
    ]);
    assert_eq!(
        bench.ok("log read img events --layouts layouts --csv"),
        "seq,time,value.time,at.0,at.1,id,tags,what,what.Fault.code,what.Fault.note\n\
         0,,1,-1,2,0x0012,[],Boot,,\n\
         1,,2,0,0,0x1e05,\"[7,8]\",Fault,128,\"'=A1,\"\"\"\n"
    );
    assert_eq!(
        bench
            .ok("log read img events --layouts layouts --from 9 --csv")
            .lines()
            .count(),
        1
    );
}

#[test]
fn an_option_fixes_the_form_of_every_record() {
    let bench = with_records(&[b"A0", b"\xff0"]);
    let read = |options: &str| bench.run(&format!("log read img events {options}"));
    for (options, printed) in [
        (
            "--json --as hex",
            "{\"seq\":0,\"hex\":\"4130\"}\n{\"seq\":1,\"hex\":\"ff30\"}\n",
        ),
        (
            "--json --as u16le",
            "{\"seq\":0,\"value\":12353}\n{\"seq\":1,\"value\":12543}\n",
        ),
        ("--as hex", "4130\nff30\n"),
        ("--csv", "seq,time,hex\n0,,0x4130\n1,,0xff30\n"),
    ] {
        assert_eq!(read(options).exits(0).stdout(), printed);
    }
    assert_eq!(
        read("--json --as text")
            .exits(1)
            .says("record 1: not UTF-8")
            .stdout(),
        "{\"seq\":0,\"text\":\"A0\"}\n{\"seq\":1,\"misfit\":\"ff30\"}\n"
    );
    let bench = with_records(&[b"boot", b"-1+2"]);
    assert_eq!(
        bench.ok("log read img events --csv"),
        "seq,time,text\n0,,boot\n1,,'-1+2\n"
    );
}
