// Holds the machine still between slices, and talks to renode.py over two pipes, a line at a time.
namespace Antmicro.Renode.Peripherals.Protemu
{
    using System;
    using System.IO;
    using System.Linq;
    using Antmicro.Renode.Core;
    using Antmicro.Renode.Peripherals.Timers;
    using Antmicro.Renode.Time;

    public class Harness : IPeripheral
    {
        public Harness(IMachine machine, string requests, string replies, string disk)
        {
            this.machine = machine;
            this.disk = disk;
            this.requests = new StreamReader(Pipe(requests, FileAccess.Read));
            this.replies = new StreamWriter(Pipe(replies, FileAccess.Write));
            slice = new LimitTimer(machine.ClockSource, 1000000000, this, "slice", 1,
                Direction.Ascending, enabled: true, eventEnabled: true, autoUpdate: true);
            slice.LimitReached += AwaitNextSlice;
        }

        public void Reset() { }

        public void StopSpinning() => Sleep.StopSpinning(machine.SystemBus);

        public void Report(string line) => replies.WriteLine(line);

        // For what the chip would answer with a stale or wrong value, without a word.
        public void Require(bool condition, string problem)
        {
            if(!condition) Report("misuse " + problem);
        }

        public ulong Nanoseconds
        {
            get
            {
                if(machine.SystemBus.TryGetCurrentCPU(out var cpu)) cpu.SyncTime();
                return SliceNanoseconds;
            }
        }

        // Quicker, but stale by up to a slice.
        public ulong SliceNanoseconds => machine.ClockSource.CurrentValue.TotalNanoseconds;

        public Adc Adc;
        public Gpio Gpio;
        public Rcc Rcc;
        public Uart Uart;
        public Watchdog Watchdog;

        private static Stream Pipe(string path, FileAccess access) =>
            new FileStream(path, FileMode.Open, access, FileShare.ReadWrite);

        private void AwaitNextSlice()
        {
            if(Watchdog.Bites())
            {
                Report("watchdog");
                Restart(byWatchdog: true);
            }
            Report($"sent {Uart.TakeSent()}");
            Report($"paused {SliceNanoseconds} {(Uart.IsListening && !resetIsDue ? 1 : 0)}");
            replies.Flush();
            while(Obey(requests.ReadLine()?.Split(' '))) { }
        }

        private bool Obey(string[] words)
        {
            if(words == null) System.Diagnostics.Process.GetCurrentProcess().Kill();
            var numbers = words.Skip(1).Select(int.Parse).ToArray();
            switch(words[0])
            {
                case "mux": Adc.WireMux(numbers[0], numbers[1], numbers[2]); break;
                case "counts": Adc.SetCounts(numbers[0], numbers[1], numbers[2..]); break;
                case "watch": Gpio.Watch(numbers[0], numbers[1]); break;
                case "drive": Gpio.Drive(numbers[0], numbers[1], numbers[2]); break;
                case "send": Uart.Send(numbers); break;
                case "dump": File.WriteAllBytes(disk, machine.SystemBus.ReadBytes(DiskAt, DiskBytes)); break;
                case "load": machine.SystemBus.WriteBytes(File.ReadAllBytes(disk), DiskAt); break;
                case "skip": Report($"skipped {Watchdog.Leave((ulong)numbers[0])}"); break;
                case "count":
                    ticks ??= new TickCounter(this, machine.SystemBus, numbers[0]);
                    ticks.Count(numbers[1] != 0);
                    break;
                case "reset": Restart(byWatchdog: false); break;
                case "run": slice.Limit = (ulong)numbers[0]; return false;
            }
            return true;
        }

        private void Restart(bool byWatchdog)
        {
            Rcc.NoteReset(byWatchdog);
            resetIsDue = true;
            Action<IMachine> done = null;
            done = _ => { resetIsDue = false; machine.MachineReset -= done; };
            machine.MachineReset += done;
            machine.RequestReset();
        }

        private const ulong DiskAt = 0x08004000;  // sectors 1 to 4 hold the file system
        private const int DiskBytes = 0x1C000;
        private bool resetIsDue;
        private TickCounter ticks;
        private readonly string disk;
        private readonly IMachine machine;
        private readonly LimitTimer slice;
        private readonly StreamReader requests;
        private readonly StreamWriter replies;
    }
}
