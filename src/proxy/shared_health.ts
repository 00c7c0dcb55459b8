// Shares what is known of an upstream's health among proxies and workers, and across reloads and restarts.

import { createHash } from "node:crypto";
import process from "node:process";
import { planJson } from "../config/plan.ts";
import { type Service, type Services, SHARED_STATE } from "../graph/services.ts";
import { HostState, type PassiveLimits, type Upstream } from "../upstream/upstream.ts";

/** Whether this process runs the active checks. One does it for all. */
export const RUNS_CHECKS: Service<boolean> = { name: "runs checks", open: () => true };

/** The same for each proxy that names the address. Only one with passive checks needs the other processes. */
export function hostStateOf(address: string, limits: PassiveLimits, services: Services): HostState {
  const host = services.usage.take(["host", address], () => new HostState());
  if (limits.failDuration === 0) return host;
  const state = services.use(SHARED_STATE);
  const topic = `failures ${address}`;
  services.onStart(() =>
    services.usage.take([topic], async () => {
      const stored: number[] = JSON.parse(await state.read(topic) ?? "[]");
      if (host.fails === 0) { for (const until of stored) host.remember(until); }
      host.announce = (until) => {
        state.write(topic, JSON.stringify(host.failures)).then(() => state.publish(topic, `${process.pid} ${until}`))
          .catch(() => {});
      };
      return state.subscribe(topic, (message) => {
        const [pid, until] = message.split(" ").map(Number);
        if (pid !== process.pid) host.remember(until!);
      });
    }, async (unsubscribe) => (await unsubscribe)()).then(() => {})
  );
  return host;
}

/** Starts from the last verdict of this check, or else of any on the address. Gives the way to announce a new one. */
export function shareVerdict(upstream: Upstream, check: unknown, services: Services): (passes: boolean) => void {
  const state = services.use(SHARED_STATE);
  const anyCheck = `health ${upstream.name}`;
  const topic = `${anyCheck} ${createHash("sha256").update(planJson(check, { places: false })).digest("base64")}`;
  services.onStart(async () => {
    services.onStop(state.subscribe(topic, (verdict) => void (upstream.passesChecks = verdict === "up")));
    upstream.passesChecks = (await state.read(topic) ?? await state.read(anyCheck)) !== "down";
  });
  return (passes) => {
    const verdict = passes ? "up" : "down";
    Promise.all([state.write(topic, verdict), state.write(anyCheck, verdict), state.publish(topic, verdict)]).catch(
      () => {},
    );
  };
}
