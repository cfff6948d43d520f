(* Chooses who runs a pump: the operator, else Standpipe, else level control. The interlocks overrule all three. *)
FUNCTION_BLOCK PumpCommand
VAR_INPUT
    Alive : BOOL;           (* from the Watchdog *)
    Remote : BOOL;          (* the operator's switch *)
    Enable : BOOL;          (* Standpipe's flag *)
    Permitted : BOOL;       (* the plant's own interlocks *)
    Actual : REAL;          (* the measured flow *)
    LocalFlow : REAL;       (* the operator's *)
    FallbackFlow : REAL;    (* level control's *)
    MinRunningFlow : REAL;
    MaxFlow : REAL;
END_VAR
VAR_IN_OUT
    Setpoint : REAL;
END_VAR
VAR_OUTPUT
    Command : REAL;
    Following : BOOL;
END_VAR

(* The last test fails for an infinity, and for what is not a number. *)
Following := Remote AND Alive AND Enable AND (ABS(Setpoint) < 1.0E30);

IF NOT Remote THEN
    Command := LocalFlow;
    Setpoint := Actual;     (* so that no old setpoint is applied on the return to remote *)
ELSIF Following THEN
    Command := Setpoint;
ELSE
    Command := FallbackFlow;
END_IF;

Command := LIMIT(0.0, Command, MaxFlow);
(* The 1% keeps rounding from stopping a pump that is asked for exactly its least flow. *)
IF (NOT Permitted) OR (Command < 0.99 * MinRunningFlow) THEN
    Command := 0.0;
END_IF;
END_FUNCTION_BLOCK
