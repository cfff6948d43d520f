(* An example: Hilltown's booster, which lifts from the tank "low" to the tank "high". Amounts are m3 and m3/h. *)
PROGRAM Booster
VAR
    (* Standpipe writes these three over OPC UA. Let it write nothing else. *)
    Heartbeat : UINT;
    FlowSP : REAL;
    Enable : BOOL;

    (* From the field and the operator's panel. *)
    Remote : BOOL;
    LocalFlow : REAL;
    Flow : REAL;
    LowVolume : REAL;
    HighVolume : REAL;
    Healthy : BOOL;     (* no trip, no overflow, and water at the suction *)

    (* To the drive. *)
    Command : REAL;

    Daemon : Watchdog;
    Fill : FloatSwitch;
    Dry : FloatSwitch;
    Pump : PumpCommand;
END_VAR

Daemon(Heartbeat := Heartbeat, Timeout := T#60s);

Fill(Level := HighVolume, OnAt := 750.0, OffAt := 1155.0, Track := Pump.Following OR NOT Remote, Running := Command > 0.0);
Dry(Level := LowVolume, OnAt := 450.0, OffAt := 915.0, Track := FALSE, Running := FALSE);

Pump(
    Alive := Daemon.Alive,
    Remote := Remote,
    Enable := Enable,
    Permitted := Healthy,
    Actual := Flow,
    LocalFlow := LocalFlow,
    FallbackFlow := SEL(Fill.Low AND NOT Dry.Low, 0.0, 160.0),
    MinRunningFlow := 0.0,
    MaxFlow := 160.0,
    Setpoint := FlowSP
);
Command := Pump.Command;
END_PROGRAM
