(* An example: the program Booster, for two daemons. *)
PROGRAM BoosterPair
VAR
    (* Each daemon writes its three over OPC UA, and a retained INT for its orders. Let it write nothing else.
       Retain the two heartbeats as well. *)
    Heartbeat : UINT;
    FlowSP : REAL;
    Enable : BOOL;
    Heartbeat2 : UINT;
    FlowSP2 : REAL;
    Enable2 : BOOL;

    (* Both read this. *)
    Followed : UINT;

    (* From the field and the operator's panel. *)
    Remote : BOOL;
    LocalFlow : REAL;
    Flow : REAL;
    LowVolume : REAL;
    HighVolume : REAL;
    Healthy : BOOL;     (* no trip, no overflow, and water at the suction *)

    (* To the drive. *)
    Command : REAL;

    Daemon : Arbiter;
    Nodes : SetpointPair;
    Fill : FloatSwitch;
    Dry : FloatSwitch;
    Pump : PumpCommand;
END_VAR

Daemon(Heartbeat1 := Heartbeat, Heartbeat2 := Heartbeat2, Takeover := T#30s, Timeout := T#60s);
Followed := Daemon.Followed;
Nodes(
    Source := Daemon.Source,
    Remote := Remote,
    Actual := Flow,
    Setpoint1 := FlowSP,
    Enable1 := Enable,
    Setpoint2 := FlowSP2,
    Enable2 := Enable2
);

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
