//! Every form in which a settings sheet arrives, and every way in which one is wrong.

use crate::Bench;

pub const CLEAN: &str = "\
key,type,value
wifi/ssid,str,Café Nord
uart/baud,u32,115200
adc/offset,i16,-12
adc/gain,f32,1.25
adc/mask,u8,31
led/on,bool,true
agent,str,007
device/mac,hex,02 00 5e 10 00 01
";

/// The clean sheet with each row, the header included, rewritten.
fn rows(rewrite: impl Fn(&str, &str, &str) -> String) -> String {
    let row = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        rewrite(cells[0], cells[1], cells[2]) + "\n"
    };
    CLEAN.lines().map(row).collect()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

fn text_forms() -> Vec<(&'static str, String)> {
    let semicolons = CLEAN.replace(',', ";");
    let mut reversed: Vec<_> = CLEAN.lines().collect();
    reversed[1..].reverse();
    vec![
        ("byte-order mark", format!("\u{feff}{CLEAN}")),
        ("CRLF", CLEAN.replace('\n', "\r\n")),
        ("CR", CLEAN.replace('\n', "\r")),
        ("no final line end", CLEAN.trim_end().into()),
        ("semicolons", semicolons.clone()),
        ("tabs", CLEAN.replace(',', "\t")),
        ("separator hint", format!("sep=;\n{semicolons}")),
        ("decimal comma", semicolons.replace("1.25", "1,25")),
        ("quoted decimal comma", CLEAN.replace("1.25", "\"1,25\"")),
        (
            "quoted cells",
            rows(|k, t, v| format!(r#""{k}","{t}","{v}""#)),
        ),
        (
            "spaces",
            rows(|k, t, v| format!("  {k} ,\t{t}  , {v}\u{a0} ")),
        ),
        (
            "spaces around quotes",
            rows(|k, t, v| format!(r#" "{k}" , "{t}" , "{v}" "#)),
        ),
        (
            "header case",
            CLEAN.replace("key,type,value", "KEY,Type,vAlUe"),
        ),
        (
            "type case",
            rows(|k, t, v| format!("{k},{},{v}", t.to_uppercase())),
        ),
        ("column order", rows(|k, t, v| format!("{v},{k},{t}"))),
        ("row order", reversed.join("\n")),
        (
            "extra columns",
            rows(|k, t, v| format!(",{k},\"a, b\",{t},{v},12,,")),
        ),
        (
            "title",
            format!("\"Rev B, key settings\n12\" panel;;\n\n{CLEAN}"),
        ),
        ("empty rows", CLEAN.replace('\n', "\n\n,,\n  \n")),
        (
            "comments",
            CLEAN.replace("led/on", "# lamps, all of them\nled/on"),
        ),
        ("TRUE", CLEAN.replace("true", "TRUE")),
        ("0x1F", CLEAN.replace("31", "0x1F")),
        (
            "number formats",
            CLEAN
                .replace("115200", "115 200.00")
                .replace("1.25", "1.25E+00"),
        ),
        (
            "MAC address",
            CLEAN.replace("02 00 5e 10 00 01", "02:00:5E:10:00:01"),
        ),
    ]
}

fn image_from(sheet: &[u8], options: &str) -> Vec<u8> {
    let bench = Bench::formatted("64K");
    bench
        .feed(format!("import img - {options}").trim(), sheet)
        .exits(0);
    bench.read("img")
}

#[test]
fn every_form_gives_the_image_that_the_clean_sheet_gives() {
    let clean = image_from(CLEAN.as_bytes(), "");
    let marked = format!("\u{feff}{CLEAN}");
    let german = format!(
        "Gerät 7;;\n;;\n{}",
        CLEAN.replace(',', ";").replace("1.25", "1,25")
    );
    let excel_text = marked.replace(',', "\t").replace('\n', "\r\n");
    let encoded = [
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("unmarked UTF-16LE", utf16(CLEAN, u16::to_le_bytes)),
        ("unmarked UTF-16BE", utf16(CLEAN, u16::to_be_bytes)),
        ("Windows-1252", latin1(CLEAN)),
        (
            "Unicode text from Excel",
            utf16(&excel_text, u16::to_le_bytes),
        ),
        (
            "CSV from a German Excel",
            latin1(&german.replace('\n', "\r\n").replace("true", "WAHR")),
        ),
    ];
    let texts = text_forms()
        .into_iter()
        .map(|(name, text)| (name, text.into_bytes()));
    for (name, sheet) in texts.chain(encoded) {
        println!("{name}");
        assert!(
            sheet != CLEAN.as_bytes() && image_from(&sheet, "") == clean,
            "{name}"
        );
    }
}

#[test]
fn text_is_stored_exactly() {
    let bench = Bench::formatted("64K");
    let sheet = "key,type,value\r\nagent,str,007\r\nquoted,str,\" a, \"\"b\"\"\r\nc \"\r\n\
                 inch,str,5\" disk\r\nempty,str,\r\npasted,str,a\u{a0}b\r\n";
    bench
        .feed("import img -", sheet.as_bytes())
        .exits(0)
        .says("line 7: the value has U+00A0")
        .says("line 3: the value starts or ends with a space");
    bench
        .feed("import img -", b"key,type,value\nprice,str,5 \x80\n")
        .exits(0)
        .says("Windows-1252");
    let cyrillic = b"key,type,value\nname,str,\xcf\xf0\xe8\xe2\xe5\xf2\n";
    bench
        .feed("import img -", cyrillic)
        .exits(1)
        .says("line 2")
        .says("--encoding");
    bench
        .feed("import img - --encoding windows-1251", cyrillic)
        .exits(0);
    for (key, value) in [
        ("agent", "007"),
        ("quoted", " a, \"b\"\nc "),
        ("inch", "5\" disk"),
        ("empty", ""),
        ("pasted", "a\u{a0}b"),
        ("price", "5 €"),
        ("name", "Привет"),
    ] {
        assert_eq!(
            bench.ok(&format!("get img {key} --as str")),
            format!("{value}\n")
        );
    }
}

#[test]
fn an_option_or_the_other_rows_settle_the_decimal_mark() {
    let image =
        |rows: &str, options| image_from(format!("key;type;value\n{rows}").as_bytes(), options);
    assert!(image("a;f32;1,000", "--decimal point") == image("a;f32;1000", ""));
    assert!(image("a;f32;1,000", "--decimal comma") == image("a;f32;1", ""));
    assert!(image("a;f32;2,125\nb;f32;0,5", "") == image("a;f32;2.125\nb;f32;0.5", ""));
}

fn refuses(sheet: impl AsRef<[u8]>, line: &str, cause: &str) {
    let bench = Bench::formatted("64K");
    bench.write("sheet", sheet);
    bench.refuses("import img sheet", cause).says(line);
}

#[test]
fn a_bad_row_is_named_with_its_line_and_cause() {
    for (row, cause) in [
        ("x,f32,\"1,000\"", "ambiguous"),
        ("x,u32,1.000", "ambiguous"),
        ("#x,u8,1", "commented out"),
        ("\"#x\",u7,1", "unknown type"),
        ("x,f32,1,25", "more cells than the header"),
        ("x,u8,300", "out of range (0 to 255)"),
        ("x,u32,-1", "out of range"),
        ("x,u64,1.23457E+15", "rounded"),
        ("x,f32,#DIV/0!", "not a number"),
        ("x,float,1", "unknown type \"float\""),
        ("x,bool,maybe", "true or false"),
        ("x,hex,abc", "two digits"),
        ("x,u8,", "empty"),
        ("x,str", "the value is missing"),
        ("x,,1", "the type is missing"),
        (",u8,1", "the key is missing"),
        ("led/on,bool,false", "repeated from line 9"),
        ("x,str,\"open\ny,u8,1", "quote is not closed"),
        ("x,str,\"open\ny,str,\"b\"", "quote is not closed"),
        (&format!("{},u8,1", "k".repeat(65)), "key is too long"),
        (&format!("x,str,{}", "v".repeat(2047)), "value is too long"),
    ] {
        let sheet = format!("Title\n\n{CLEAN}{row}\n");
        refuses(&sheet, "line 12: ", cause);
        refuses(sheet.replace('\n', "\r\n"), "line 12: ", cause);
    }
}

#[test]
fn a_bad_file_is_named_with_its_cause() {
    refuses(
        "key,type,value,note\na,f32,1,25\nb,u8,1,ok,\n",
        "line 2",
        "split the number",
    );
    refuses(
        "key;type;value\na;f32;0,5\nb;f32;1.250\n",
        "line 3",
        "ambiguous",
    );
    refuses("key,value\na,1\n", "line 1", "no column named type");
    refuses(
        "key,type,value,Value\na,u8,1,2\n",
        "line 1",
        "2 columns are named value",
    );
    refuses("a,u8,1\n", "line 1", "header");
    refuses(
        [CLEAN.as_bytes(), b"x,str,\xe9\n"].concat(),
        "line 10",
        "not valid UTF-8",
    );
    refuses("", "sheet", "empty");
    refuses("PK\x03\x04", "sheet", "save the sheet as CSV");
    refuses(
        "key,type,value\na,u8,256\nb,u8,1\nc,u8,x\n",
        "line 2",
        "line 4",
    );
}

#[test]
fn json_takes_typed_values_and_names_bad_ones() {
    let json = r#"[
        {"key": "a", "type": "u64", "value": 18446744073709551615},
        {"Key": "b", "Type": "F32", "Value": 1.000, "note": ["extra"]},
        {"key": "c", "type": "bool", "value": true, "schema_version": 2},
        {"key_hex": "64", "type": "str", "value": "007"}
    ]"#;
    let csv = "key,type,value,Schema Version\na,u64,0xFFFFFFFFFFFFFFFF,\nb,f32,1,\nc,bool,1,2\nd,str,007,\n";
    assert!(image_from(json.as_bytes(), "") == image_from(csv.as_bytes(), ""));
    refuses(json.replace("615", "616"), "line 2", "out of range");
    refuses(json.replace("\"note\"", "\"value\""), "line 3", "repeated");
    refuses(json.replace("\"007\"", "7"), "line 5", "must be a string");
    refuses(
        json.replace("\"c\"", "\"a\""),
        "line 4",
        "repeated from line 2",
    );
    refuses(json.replace("true,", "true"), "line 4", "not valid JSON");
    refuses(r#"{"a": 1}"#, "line 1", "not an array");
}
