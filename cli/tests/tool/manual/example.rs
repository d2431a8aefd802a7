#[derive(Debug, serde::Deserialize)]
pub enum Mode {
    Off,
    Eco,
    Boost,
}

#[derive(Debug, serde::Deserialize)]
pub struct Cal {
    pub gain: f32,
    pub offset: i16,
    pub mode: Mode,
}

pub fn read_cal(dump: &[u8]) -> Result<Option<Cal>, norlog::Error<norlog_sim::Error>> {
    let flash = norlog_sim::Flash::from_bytes(dump);
    // Give the Config the firmware's range, write_size and sector_size, if it has others.
    let mut volume = norlog::mount(flash, norlog::Config::new().read_only())?;
    volume.get_typed(b"cal", 2, &mut [0; 64])
}
