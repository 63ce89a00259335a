#include "textflag.h"

TEXT ·prefetch(SB), NOSPLIT, $0-8
	MOVQ       p+0(FP), AX
	PREFETCHT0 (AX)
	RET

TEXT ·prefetchEach(SB), NOSPLIT, $0-24
	MOVQ list+0(FP), SI
	MOVQ n+8(FP), CX
	MOVQ offset+16(FP), DX

next:
	MOVQ       (SI), AX
	PREFETCHT0 (AX)(DX*1)
	ADDQ       $8, SI
	DECQ       CX
	JNZ        next
	RET

TEXT ·loadEach(SB), NOSPLIT, $0-16
	MOVQ list+0(FP), SI
	MOVQ n+8(FP), CX

next:
	MOVQ    (SI), AX
	MOVBLZX (AX), AX
	ADDQ    $8, SI
	DECQ    CX
	JNZ     next
	RET
