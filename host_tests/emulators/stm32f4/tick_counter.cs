// Reports what runs from the timer's handler to its return, with any interrupt that breaks in.
namespace Antmicro.Renode.Peripherals.Protemu
{
    using System.Linq;
    using Antmicro.Renode.Peripherals.Bus;
    using Antmicro.Renode.Peripherals.CPU;

    public class TickCounter
    {
        public TickCounter(Harness harness, IBusController bus, int timer)
        {
            this.harness = harness;
            cpu = bus.GetCPUs().OfType<TranslationCPU>().Single();
            handler = bus.GetSymbolAddress($"TIM{timer}_IRQHandler") & ~1ul;
            cpu.AddHookAtInterruptBegin(_ => { if(depth > 0) depth++; });
            cpu.AddHookAtInterruptEnd(_ => { if(depth > 0 && --depth == 0) Report(); });
        }

        public void Count(bool isOn)
        {
            cpu.RemoveHooksAt(handler);
            if(isOn) cpu.AddHook(handler, (_, at) => Begin());
        }

        private void Begin() =>
            (instructions, conversions, depth) = (cpu.ExecutedInstructions, harness.Adc.Conversions, 1);

        private void Report() => harness.Report(
            $"tick {cpu.ExecutedInstructions - instructions} {harness.Adc.Conversions - conversions}");

        private int depth;  // of interrupts, counted only inside a tick
        private ulong instructions, conversions;
        private readonly ulong handler;
        private readonly Harness harness;
        private readonly TranslationCPU cpu;
    }
}
