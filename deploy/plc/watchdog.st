(* Whether a daemon is in control. Use one for each heartbeat, and call it in every scan.
   Do not make it RETAIN: it must start afresh at power-up. *)
FUNCTION_BLOCK Watchdog
VAR_INPUT
    Heartbeat : UINT;   (* the node control.heartbeat *)
    Timeout : TIME;     (* control.watchdog *)
END_VAR
VAR_OUTPUT
    Alive : BOOL;
END_VAR
VAR
    Started : BOOL;
    Before : UINT;
    Hold : TOF;
END_VAR

(* A count that is found at power-up may be days old. *)
IF NOT Started THEN
    Before := Heartbeat;
    Started := TRUE;
END_IF;

(* Any change counts, since the counter wraps. *)
Hold(IN := Heartbeat <> Before, PT := Timeout);
Before := Heartbeat;
Alive := Hold.Q;
END_FUNCTION_BLOCK
