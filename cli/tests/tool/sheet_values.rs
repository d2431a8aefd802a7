//! Values in sheets that come from files, or that may not be what their author meant.

use crate::{Bench, Run, noise};

fn import(sheet: &str) -> (Bench, Run) {
    let bench = Bench::formatted("64K");
    let run = bench.feed("import img -", sheet.as_bytes());
    (bench, run)
}

#[test]
fn a_value_that_a_comma_may_have_split_is_named() {
    for row in [
        "u32,115,200",
        "f32,1,25",
        "f64,1.234,5",
        "i32,-1,000",
        "u32le,9,600",
    ] {
        let (bench, run) = import(&format!("key,type,value,comment\nk,{row}\n"));
        run.exits(1).says("line 2").says("split the number");
        assert_eq!(bench.ok("keys img"), "");
        let (_, run) = import(&format!("key,type,value,max\nk,{row}\n"));
        run.exits(0).says("line 2: a comma may have split");
    }
    for row in ["str,Smith, Jones", "hex,0x02, 0x5e"] {
        let (_, run) = import(&format!("key,type,value,comment\nk,{row}\n"));
        run.exits(0).says("line 2: a comma may have split");
    }
    for row in [
        "u32,\"115\",200",
        "u8,3,100",
        "u32,5,12",
        "u32,5,200 ms",
        "str,a,b",
    ] {
        let (_, run) = import(&format!("key,type,value,comment\nk,{row}\n"));
        run.exits(0).is_quiet();
    }
}

#[test]
fn what_a_spreadsheet_may_have_spoilt_is_named() {
    for (kind, value, sign) in [
        ("str", "3.56938E+14", "rounded"),
        ("str", "3,56938E+14", "rounded"),
        ("str", "1E+15", "rounded"),
        ("str", "#N/A", "formula that failed"),
        ("str", "#WERT!", "formula that failed"),
        ("text", "Err:502", "formula that failed"),
        ("str", "########", "too narrow"),
        ("str", "02-Jan", "a date"),
        ("str", "8944500102198340000", "15 digits"),
        ("u64", "8944500102198340000", "15 digits"),
        ("hex", "", "is empty"),
        ("base64", "", "is empty"),
    ] {
        let (bench, run) = import(&format!("key;type;value\nk;{kind};{value}\n"));
        run.exits(0).says("line 2: the value ").says(sign);
        assert_eq!(
            bench.ok(&format!("get img k --as {kind}")),
            format!("{value}\n")
        );
    }
    let (_, run) = import(r##"[{"key": "k", "type": "str", "value": "#REF!"}]"##);
    run.exits(0).says("formula that failed");
    let sound = "a,str,356938035643809\nb,str,#ff8800\nc,str,12E45\nd,f32,1E+15\ne,str,\n\
                 f,u64,1000000000000000000\n";
    import(&format!("key,type,value\n{sound}"))
        .1
        .exits(0)
        .is_quiet();
}

#[test]
fn a_space_that_is_dropped_from_text_is_named() {
    for (row, side) in [("k,str,secret ", "ends"), ("k,str, secret", "starts")] {
        let (bench, run) = import(&format!("key,type,value\r\n{row}\r\n"));
        run.exits(0)
            .says(&format!("line 2: the value {side} with a space"));
        assert_eq!(bench.ok("get img k --as str"), "secret\n");
    }
    let lined_up = "key, type, value\na, str, x\nb , str , y \nc,u8,1 \n";
    import(lined_up).1.exits(0).is_quiet();
}

#[test]
fn a_field_is_read_or_named() {
    let (bench, run) = import(
        r#"[{"keyHex": "61", "type": "u8", "value": 1, "schemaVersion": 4, "unit": "V"},
            {"key": "b", "type": "u8", "value": 1, "unit": "V"}]"#,
    );
    let said = run.exits(0).says("line 1: the field \"unit\"").stderr();
    assert_eq!(said.lines().count(), 1);
    assert!(bench.ok("export img").contains(r#""schema_version": 4"#));
    let (bench, _) = import("key,type,value,SchemaVersion\na,u8,1,4\n");
    assert!(bench.ok("export img").contains(r#""schema_version": 4"#));
    let (_, run) = import("key,type,value,version\na,u8,1,4\n");
    run.exits(0).says("is it schema_version?");
}

#[test]
fn a_schema_version_is_not_dropped_in_silence() {
    let bench = Bench::formatted("64K");
    bench.write("bare", "key,type,value\nk,u8,2\n");
    bench.write("zero", "key,type,value,schema_version\nk,u8,2,0\n");
    let over_version_1 = |line| {
        bench.ok("set img k 1 --as u8 --schema-version 1");
        bench.run(line).exits(0)
    };
    for line in ["set img k 2 --as u8", "import img bare"] {
        over_version_1(line)
            .says("from 1 to 0")
            .says("--schema-version");
    }
    for line in ["set img k 2 --schema-version 0", "import img zero"] {
        over_version_1(line).is_quiet();
    }
}

#[test]
fn values_come_from_base64_and_from_files_beside_the_sheet() {
    let bench = Bench::formatted("64K");
    bench.write("in/cert", noise(1, 2048));
    bench.write("in/long", noise(1, 2300));
    bench.write("cert", "not this one");
    bench.write(
        "in/csv",
        "key,type,value\na,file,cert\nb,base64,AgBe\n#c,file,old\n",
    );
    bench.write(
        "in/json",
        r#"[{"key": "c", "type": "file", "value": "cert"}]"#,
    );
    bench.ok("import img in/csv");
    bench.ok("import img in/json");
    for key in ["a", "c"] {
        assert!(bench.run(&format!("get img {key}")).output.stdout == noise(1, 2048));
    }
    assert_eq!(bench.ok("get img b --as hex"), "02005e\n");
    for (row, cause) in [
        ("file,none", "none: no such file"),
        ("file,-", "no such file"),
        ("file,", "path is missing"),
        ("file,long", "`norlog put`"),
        (&format!("hex,{}", "00".repeat(2300)), "`norlog put`"),
        ("base64,A", "not base64"),
    ] {
        bench.write("in/csv", format!("key,type,value\nk,{row}\n"));
        bench.refuses("import img in/csv", cause).says("line 2");
    }
    bench.refuses("set img k --file in/long", "`norlog put`");
    bench.refuses(&format!("set img k {}", "v".repeat(2300)), "`norlog put`");
}

#[test]
fn an_nvs_sheet_imports_with_its_namespaces_as_prefixes() {
    let bench = Bench::formatted("64K");
    let sheet = "# factory data\nkey,type,encoding,value\n\
        radio,namespace,,\nchannel,data,u8,11\npower,data,i32,-4\n#old,data,u8,1\n\
        name,data,string,\"a, b\"\nmac,data,hex2bin,02005e\nseed,data,base64,AgBe\n\
        tls,namespace,,\nname,file,string,in/text\nraw,file,binary,raw\n\
        hex,file,hex2bin,hex\nb64,file,base64,b64\n";
    bench.write("in/nvs.csv", sheet);
    for (name, content) in [
        ("text", "é\n"),
        ("raw", "\0\r"),
        ("hex", "0a0b\n"),
        ("b64", "Ag\nBe\n"),
    ] {
        bench.write(&format!("in/{name}"), content);
    }
    bench.run("import img in/nvs.csv").exits(0).is_quiet();
    let stored = [
        ("radio/channel", "u8", "11"),
        ("radio/power", "i32", "-4"),
        ("radio/name", "str", "a, b"),
        ("radio/mac", "hex", "02005e"),
        ("radio/seed", "hex", "02005e"),
        ("tls/name", "str", "é\n"),
        ("tls/raw", "hex", "000d"),
        ("tls/hex", "hex", "0a0b"),
        ("tls/b64", "hex", "02005e"),
    ];
    assert_eq!(bench.ok("keys img").lines().count(), stored.len());
    for (key, kind, value) in stored {
        assert_eq!(
            bench.ok(&format!("get img {key} --as {kind}")),
            format!("{value}\n")
        );
    }
    for (row, cause) in [
        ("x,data,u7,1", "unknown encoding"),
        ("x,data,,1", "encoding is missing"),
        ("x,file,u8,raw", "a file's encoding"),
        ("raw,data,u8,1", "\"tls/raw\" is repeated"),
    ] {
        bench.write("in/bad.csv", format!("{sheet}{row}\n"));
        bench
            .refuses("import img in/bad.csv", cause)
            .says("line 15");
    }
    bench.write("raw", "another");
    bench.refuses("import img in/nvs.csv", "ambiguous");
}

#[test]
fn reading_stops_where_a_sheet_cannot_fit() {
    let bench = Bench::formatted("64K");
    let item = |n| format!("{{\"key\": \"{n}\", \"type\": \"hex\", \"value\": \"\"}},\n");
    let rows = |value: &str| String::from_iter((0..6000).map(|n| format!("{n},str,{value}\n")));
    for (sheet, cause) in [
        (
            format!("key,type,value\n{}", rows("")),
            "line 5464: too large",
        ),
        (
            format!("[{}1]", String::from_iter((0..6000).map(item))),
            "line 5462: too large",
        ),
        (
            format!("[{}1]", "{},".repeat(6000)),
            "the rest was not read",
        ),
        (
            format!("key,type,value\n{}", &rows(&"v".repeat(999))[..99_000]),
            "line 66: too large",
        ),
        (
            format!("key,type,value\nk,str,\"{}", "é".repeat(600_000)),
            "over 1 MiB",
        ),
        (
            format!("key,type,value\nk{}", ",".repeat(20_000)),
            "16,384 cells",
        ),
    ] {
        bench.write("sheet", sheet);
        bench.refuses("import img sheet", cause);
    }
    bench.write("sheet", b"\x1f\x8b\x08\0");
    bench.refuses("import img sheet", "gzip");
}
