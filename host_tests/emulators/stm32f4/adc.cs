// ADC1's single conversions (RM0390, chapter 13), behind the front end's multiplexer.
namespace Antmicro.Renode.Peripherals.Protemu
{
    using System;
    using System.Collections.Generic;
    using Antmicro.Renode.Peripherals.Bus;

    public class Adc : IDoubleWordPeripheral, IKnownSize
    {
        public Adc(Harness harness, uint busMhz)
        {
            this.harness = harness;
            this.busMhz = busMhz;
            harness.Adc = this;
        }

        public long Size => 0x400;

        public ulong Conversions;

        public void Reset() => Array.Clear(registers);

        public uint ReadDoubleWord(long offset)
        {
            if(offset / 4 == DR)
            {
                harness.Require((registers[SR] & EOC) != 0, "DR was read before EOC");
                registers[SR] &= ~EOC;
            }
            return registers[offset / 4];
        }

        public void WriteDoubleWord(long offset, uint word)
        {
            if(offset / 4 == SR) word &= registers[SR];  // its flags are cleared by writing 0
            if(offset / 4 == CR2 && (word & SWSTART) != 0)
            {
                harness.Require((registers[CR2] & word & ADON) != 0, "SWSTART with the ADC off");
                Convert();
                word &= ~SWSTART;
            }
            registers[offset / 4] = word;
        }

        public void WireMux(int channel, int port, int addressMask) =>
            (muxChannel, muxPort, muxMask) = (channel, port, addressMask);

        // Conversions take these counts in turn. The address is 0 off the multiplexer.
        public void SetCounts(int channel, int address, int[] counts) =>
            signals[address << 5 | channel] = new Signal { Counts = counts };

        private void Convert()
        {
            var channel = (int)registers[SQR3] & 31;
            var (port, bit) = channel < 8 ? (0, channel)
                : channel < 10 ? (1, channel - 8) : (2, channel - 10);
            var divider = 2 + 2 * (registers[CCR] >> 16 & 3);
            harness.Require(harness.Rcc.ClocksAdc, "the ADC has no clock");
            harness.Require(busMhz <= FastestMhz * divider, "the ADC's clock is too fast");
            harness.Require(registers[CR1] == 0 && registers[SQR1] >> 20 == 0,
                "not a single conversion of 12 bits");
            harness.Require((registers[SR] & EOC) == 0, "EOC is still set from the last conversion");
            harness.Require(harness.Gpio.IsAnalogue(port, bit), "the ADC's pin is not analogue");
            var address = channel == muxChannel ? (int)harness.Gpio.Levels(muxPort) & muxMask : 0;
            var isWired = signals.TryGetValue(address << 5 | channel, out var signal);
            registers[DR] = isWired ? (uint)signal.Counts[signal.Taken++ % signal.Counts.Length] : 0;
            registers[SR] |= EOC | STRT;
            Conversions++;
        }

        private class Signal
        {
            public int[] Counts;
            public int Taken;
        }

        private const int SR = 0, CR1 = 1, CR2 = 2, SQR1 = 11, SQR3 = 13, DR = 19, CCR = 0x304 / 4;
        private const uint EOC = 1 << 1, STRT = 1 << 4, ADON = 1, SWSTART = 1 << 30, FastestMhz = 36;
        private int muxChannel, muxPort, muxMask;
        private readonly Harness harness;
        private readonly uint busMhz;
        private readonly uint[] registers = new uint[0x100];
        private readonly Dictionary<int, Signal> signals = new Dictionary<int, Signal>();
    }
}
