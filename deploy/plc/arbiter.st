(* Which of two daemons is followed. Use it in place of the Watchdog, and call it in every scan.
   Do not make it RETAIN: it must start afresh at power-up. *)
FUNCTION_BLOCK Arbiter
VAR_INPUT
    Heartbeat1 : UINT;  (* the node control.heartbeat *)
    Heartbeat2 : UINT;  (* standby.second.heartbeat *)
    Takeover : TIME;    (* standby.takeover *)
    Timeout : TIME;     (* control.watchdog *)
END_VAR
VAR_OUTPUT
    Followed : UINT;    (* for the node standby.followed: 1, 2, or 0 for neither *)
    Source : UINT;      (* whose setpoints hold in this scan *)
    Alive : BOOL;
END_VAR
VAR
    Started : BOOL;
    Before1 : UINT;
    Before2 : UINT;
    Beat1 : BOOL;
    Beat2 : BOOL;
    Fed : BOOL;
    Changed : BOOL;
    Hold : TOF;
    Patience : TOF;
END_VAR

(* A count that is found at power-up may be days old. *)
Beat1 := Started AND (Heartbeat1 <> Before1);
Beat2 := Started AND (Heartbeat2 <> Before2);
Before1 := Heartbeat1;
Before2 := Heartbeat2;
Started := TRUE;

Source := Followed;
IF (Followed = 0) AND (Beat1 OR Beat2) THEN
    Followed := SEL(Beat1, 2, 1);
    Source := Followed;
END_IF;
Fed := ((Followed = 1) AND Beat1) OR ((Followed = 2) AND Beat2);

(* A takeover does not feed the watchdog, or two daemons that cannot act would keep an old setpoint alive. *)
Patience(IN := Fed OR Changed, PT := Takeover);
Changed := (Beat1 OR Beat2) AND NOT Patience.Q;
IF Changed THEN
    Followed := SEL(Beat1, 2, 1);
END_IF;

Hold(IN := Fed, PT := Timeout);
Alive := Hold.Q;
IF NOT Alive THEN
    Followed := 0;
END_IF;
END_FUNCTION_BLOCK

(* Keeps both daemons' nodes of one pump equal to those that are followed, so that a late write changes nothing.
   Call it after the Arbiter, and give the PumpCommand the first daemon's nodes. *)
FUNCTION_BLOCK SetpointPair
VAR_INPUT
    Source : UINT;      (* from the Arbiter *)
    Remote : BOOL;
    Actual : REAL;
END_VAR
VAR_IN_OUT
    Setpoint1 : REAL;
    Enable1 : BOOL;
    Setpoint2 : REAL;
    Enable2 : BOOL;
END_VAR

IF Source = 1 THEN
    Setpoint2 := Setpoint1;
    Enable2 := Enable1;
ELSIF Source = 2 THEN
    Setpoint1 := Setpoint2;
    Enable1 := Enable2;
END_IF;

IF NOT Remote THEN
    Setpoint1 := Actual;
    Setpoint2 := Actual;
END_IF;
END_FUNCTION_BLOCK
