//! The driver's bus trait on the simulator's multi-line entry point, and each part as both know it.

use norlog_sim::{Chip, Error, Phase};
use norlog_w25::{Command, Data, Lines, Part, asynch};

pub const PARTS: [(norlog_sim::Part, &Part); 11] = [
    (norlog_sim::Part::W25X05CL, &Part::W25X05CL),
    (norlog_sim::Part::W25X20CL, &Part::W25X20CL),
    (norlog_sim::Part::W25X16, &Part::W25X16),
    (norlog_sim::Part::W25X32, &Part::W25X32),
    (norlog_sim::Part::W25X32BV, &Part::W25X32BV),
    (norlog_sim::Part::W25X64, &Part::W25X64),
    (norlog_sim::Part::W25Q16BV, &Part::W25Q16BV),
    (norlog_sim::Part::W25Q32JV, &Part::W25Q32JV),
    (norlog_sim::Part::W25Q64JV, &Part::W25Q64JV),
    (norlog_sim::Part::W25Q128JV, &Part::W25Q128JV),
    (norlog_sim::Part::W25Q256JV, &Part::W25Q256JV),
];

/// A controller with this many address and data lines.
#[derive(Debug)]
pub struct Wide<const ADDRESS: u8, const DATA: u8>(pub Chip);

const fn lines(count: u8) -> Lines {
    match count {
        1 => Lines::Single,
        2 => Lines::Dual,
        _ => Lines::Quad,
    }
}

fn simulated(lines: Lines) -> norlog_sim::Lines {
    match lines.count() {
        1 => norlog_sim::Lines::Single,
        2 => norlog_sim::Lines::Dual,
        _ => norlog_sim::Lines::Quad,
    }
}

impl<const ADDRESS: u8, const DATA: u8> Wide<ADDRESS, DATA> {
    fn phases<'a>(command: &Command, header: &'a mut Vec<u8>, data: Data<'a>) -> Vec<Phase<'a>> {
        assert!(command.address_lines().count() <= ADDRESS, "{command:?}");
        assert!(command.data_lines().count() <= DATA, "{command:?}");
        header.extend(command.opcode());
        let opcode_len = header.len();
        header.extend(&command.address().to_be_bytes()[4 - usize::from(command.address_len())..]);
        header.extend(command.mode());
        let (opcode, address) = header.split_at(opcode_len);
        let mut phases = vec![
            Phase::Write(norlog_sim::Lines::Single, opcode),
            Phase::Write(simulated(command.address_lines()), address),
            Phase::Dummy(command.dummy_clocks().into()),
        ];
        let lines = simulated(command.data_lines());
        match data {
            Data::None => {}
            Data::Read([]) | Data::Write([]) => panic!("empty data phase in {command:?}"),
            Data::Read(buffer) => phases.push(Phase::Read(lines, buffer)),
            Data::Write(bytes) => phases.push(Phase::Write(lines, bytes)),
        }
        phases
    }
}

impl<const ADDRESS: u8, const DATA: u8> norlog_w25::Bus for Wide<ADDRESS, DATA> {
    type Error = Error;
    const DATA_LINES: Lines = lines(DATA);
    const ADDRESS_LINES: Lines = lines(ADDRESS);

    fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), Error> {
        self.0.run(&mut Self::phases(command, &mut vec![], data))
    }
}

impl<const ADDRESS: u8, const DATA: u8> asynch::Bus for Wide<ADDRESS, DATA> {
    type Error = Error;
    const DATA_LINES: Lines = lines(DATA);
    const ADDRESS_LINES: Lines = lines(ADDRESS);

    async fn transfer(&mut self, command: &Command, data: Data<'_>) -> Result<(), Error> {
        let mut header = vec![];
        self.0
            .run_async(&mut Self::phases(command, &mut header, data))
            .await
    }
}
